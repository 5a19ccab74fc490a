"""Every option, declared once. Flags, config keys, arguments and their help follow from it."""
