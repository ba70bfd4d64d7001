import os
import sys
from pathlib import Path

from hypothesis import settings

os.environ["MPLBACKEND"] = "Agg"
sys.path.append(str(Path(__file__).parents[1] / "examples"))
settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")
