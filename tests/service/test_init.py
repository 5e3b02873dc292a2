from pathlib import Path

from tests.builders.files import EXAMPLES
from tests.service.support.harness import wait_for
from tests.support import content, run


def test_init_writes_a_set_up_that_serves_and_stops_cleanly(each_site):
    assert run("init").exit_code == 0
    settings = Path("gateway.toml").read_text().replace("8080", str(each_site.port))
    Path("gateway.toml").write_text(settings.replace("sqlite:///gateway.db", each_site.database))
    process = each_site.serve()
    each_site.drop("trader", (EXAMPLES / "e-program.edi").read_bytes())
    (xml,) = wait_for(lambda: each_site.take("operator"))
    assert (
        str(content(xml).series[0].periods[0].values[0]) == "150.444"
    )  # 37611 kWh in a quarter-hour, as MW
    process.terminate()
    assert process.wait() == 0


def test_init_overwrites_nothing():
    Path("gateway.toml").write_text("# mine")
    assert (run("init").exit_code, Path("gateway.toml").read_text()) == (2, "# mine")
