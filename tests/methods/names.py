from hclust.options.clustering import METHODS

LEVEL_METHODS = [name for name, method in METHODS.items() if method.level]
DRIVER_METHODS = [name for name in METHODS if name not in LEVEL_METHODS]
