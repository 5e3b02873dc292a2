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
from pathlib import Path

import gateway
from benchmarks.translate import COMMAND, command, medians, timed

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


def main(samples, folder):
    compileall.compile_dir(Path(gateway.__file__).parent, quiet=1)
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
        jobs[str(shutil.copy(document, folder / "in" / f"{number}.xml"))] = schema
    (folder / "jobs.json").write_text(json.dumps(jobs))
    ours = *COMMAND, "validate", folder / "in", "--xsd", schemas

    def one_round():
        return {
            "bare lxml": timed(command, sys.executable, "-c", BARE_LOOP, folder / "jobs.json")[0],
            "gateway": timed(command, *ours)[0],
            "gateway --jobs 1": timed(command, *ours, "--jobs", 1)[0],
        }

    times = medians(15, one_round, warm_up=2)
    for what, seconds in times.items():
        print(f"{what:20}{seconds * 1000:8.0f} ms {seconds / times['bare lxml']:6.2f}x")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(sys.argv[1]), Path(scratch))
