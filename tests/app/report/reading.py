"""Making a report in this process, and reading it back as a browser and a spreadsheet would."""

import csv
import re
from html.parser import HTMLParser

from photic.app.analysis.attempts import counted_files
from photic.app.analysis.conditions import Options
from photic.app.engine.config import RunConfig
from photic.app.report.build import build_report
from photic.app.tasks.experiments.protocol import load_protocol, protocol_path
from photic.app.tasks.experiments.study import rehearsal, run_protocol


class Written(HTMLParser):
    """A saved report: its tags, the text in each kind of tag, and its tables."""

    def __init__(self, page):
        super().__init__()
        self.tags, self.texts = [], {}
        self.feed(page.read_text(encoding="utf-8"))
        self.tables = {}
        for path in page.with_name(f"{page.stem}-tables").glob("*.csv"):
            with path.open(encoding="utf-8-sig", newline="") as file:
                self.tables[path.stem] = list(csv.DictReader(file))

    def handle_starttag(self, tag, attrs):
        self.tags.append((tag, dict(attrs)))

    def handle_data(self, data):
        if data.strip():
            self.texts.setdefault(self.tags[-1][0], []).append(data)

    @property
    def text(self):
        return "\n".join(text for texts in self.texts.values() for text in texts)

    def rows(self, table, **wanted):
        return [row for row in self.tables[table] if wanted.items() <= row.items()]

    def column(self, table, name, **wanted):
        return [float(row[name] or "nan") for row in self.rows(table, **wanted)]


def simulated_study(folder, protocol, people=1, **options):
    (folder / "short.toml").write_text(protocol)
    steps, study = load_protocol(folder / "short.toml"), folder / "study"
    for k in range(people):
        config = rehearsal(RunConfig(), f"sim{k + 1:02d}")
        run_protocol(steps, config, study, lambda _: None, simulate=True, **options)
    return study


def shortened(name):
    """A shipped example with a few short trials, and a stronger response to make up for them."""
    values, simulation = {
        "contrast": ({"count": 1, "duration_s": 2}, 'strength = 6\nchannels = ["Oz"]'),
        "attention": (
            {"count": 2, "repeat": 1, "duration_s": 2},
            'strength = 30\nchannels = ["Pz", "PO7", "PO3", "O1", "Oz", "PO8", "PO4", "O2"]',
        ),
        "workload": ({"duration_s": 13, "total": 1}, 'strength = 3\nchannels = ["Oz", "Pz"]'),
    }[name]
    text = protocol_path(name).read_text("utf-8").replace('"brain"', '"no"')
    text = re.sub(r'.*kind = "(break|choice)".*', "", text)
    for key, value in {"break_s": 0.3, "jitter_s": 0.1, **values}.items():
        text = re.sub(rf"\b{key} = [\d.]+", f"{key} = {value}", text)
    return re.sub(r"(?s)(?<=\[simulation\]\n).*?\n\n", f"{simulation}\n\n", text)


def report_of(source, folder, **options):
    _, document = build_report(counted_files([source]).files, source.name, Options(**options))
    document.save(folder / "r.html", folder / "r-tables", folder / "r-figures")
    return Written(folder / "r.html")
