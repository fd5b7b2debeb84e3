"""Where the tests find the project's files."""

from pathlib import Path

ROOT = Path(__file__).parents[1]
DATA = ROOT / "tests" / "data"
EXAMPLES = ROOT / "examples"
# Ray-traced and measured channels are not ours to ship. Their tests skip unless a folder beside the clone has them.
REAL_CHANNELS = next(ROOT.parent.glob("*/data/munich.npz"), ROOT / "absent" / "munich.npz").parent
