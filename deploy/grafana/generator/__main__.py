"""Writes the dashboards: `python deploy/grafana/generator [FOLDER]`."""

import json
import sys
from pathlib import Path

from boards import DASHBOARDS

folder = Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).parents[1] / "dashboards"
for each in DASHBOARDS:
    (folder / f"{each['uid']}.json").write_text(json.dumps(each, indent=2, ensure_ascii=False) + "\n", "utf-8")
