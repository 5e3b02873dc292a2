"""`gateway validate --xsd FOLDER` on 1,000 files, beside a bare lxml loop that knows its schemas.

The argument is a folder of sample documents, with their schemas under `xsd`. 300 more schemas of
other namespaces are put beside those, as in a user's folder.
"""

import compileall
import json
import shutil
import subprocess
import sys
import tempfile
from copy import deepcopy
from pathlib import Path

from lxml import etree

import gateway
from benchmarks.translate import COMMAND, command, medians, timed
from gateway.batch import process_files

FILES, OTHER_SCHEMAS = 1000, 300
BARE_LOOP = """
import json, sys
from lxml import etree
jobs = json.load(open(sys.argv[1]))
schemas = {path: etree.XMLSchema(etree.parse(path)) for path in set(jobs.values())}
for name, path in jobs.items():
    assert schemas[path].validate(etree.parse(name))
"""


def valid_samples(samples, schemas):
    """Each with its schema. The bare loop confirms that it is the right one."""
    arguments = [*COMMAND, "validate", samples, "--xsd", schemas, "--json"]
    rows = json.loads(subprocess.run(arguments, capture_output=True, check=False).stdout)["files"]
    return [
        (row["input"], row["summary"].removeprefix("by the schema ").removesuffix(" alone"))
        for row in rows
        if row["status"] == "done"
    ]


def enlarged(document):
    """With each time series 24 times, as for the hours of a day."""
    root = etree.parse(document).getroot()
    for series in [child for child in root if str(child.tag).endswith("TimeSeries")]:
        for _ in range(23):
            series.addnext(deepcopy(series))
    return etree.tostring(root)


def in_this_process(folder, schemas, jobs=None):
    options = gateway.Options(xsd=schemas)
    outcomes = process_files([folder], options=options, jobs=jobs)
    assert {each.status for each in outcomes} == {"done"}


def bare_loop(jobs):
    schemas = {path: etree.XMLSchema(etree.parse(path)) for path in set(jobs.values())}
    for name, path in jobs.items():
        assert schemas[path].validate(etree.parse(name))


def main(samples, folder, read):
    schemas = shutil.copytree(samples / "xsd", folder / "xsd")
    valid = valid_samples(samples, schemas)
    model = Path(valid[0][1])
    for number in range(OTHER_SCHEMAS):
        other = model.read_bytes().replace(b'targetNamespace="', b'targetNamespace="%d:' % number)
        model.with_name(f"other-{number}.xsd").write_bytes(other)
    (folder / "in").mkdir()
    jobs = {}
    for number in range(FILES):
        document, schema = valid[number % len(valid)]
        (path := folder / "in" / f"{number}.xml").write_bytes(read(Path(document)))
        jobs[str(path)] = schema
    size = sum(Path(name).stat().st_size for name in jobs) // FILES
    (folder / "jobs.json").write_text(json.dumps(jobs))
    ours = *COMMAND, "validate", folder / "in", "--xsd", schemas

    def one_round():
        script = timed(command, sys.executable, "-c", BARE_LOOP, folder / "jobs.json")[0]
        loop = timed(bare_loop, jobs)[0]
        return {
            "the command": timed(command, *ours)[0] / script,
            "the command, one core": timed(command, *ours, "--jobs", 1)[0] / script,
            "process_files": timed(in_this_process, folder / "in", schemas)[0] / loop,
            "process_files, one core": timed(in_this_process, folder / "in", schemas, 1)[0] / loop,
        }

    for what, ratio in medians(21, one_round, warm_up=1).items():
        print(f"{size / 1000:4.0f} kB a file  {what:24}{ratio:6.2f}x the time of bare lxml")


if __name__ == "__main__":
    compileall.compile_dir(Path(gateway.__file__).parent, quiet=1)
    for each in (Path.read_bytes, enlarged):
        with tempfile.TemporaryDirectory() as scratch:
            main(Path(sys.argv[1]), Path(scratch), each)
