"""spark-submit jobs/review.py RESULT FILE [options]"""

import sys
from pathlib import Path

# Last on the path, so that an installed or shipped hclust comes before the checkout's.
sys.path.append(str(Path(__file__).resolve().parents[1]))

from hclust.cli.main import main

if __name__ == "__main__":
    sys.exit(main(["review", *sys.argv[1:]]))
