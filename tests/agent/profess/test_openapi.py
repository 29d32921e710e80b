"""A short run of Schemathesis. The long one is the benchmark ``profess``."""

from tests.support.fuzzing import fuzz_api


async def test_no_server_error_and_no_breach_of_the_document(tmp_path, broker, logs):
    report, status = await fuzz_api(tmp_path, broker, "fuzzing", 5)
    assert status == 0, report
    assert "Tested: 25" in report
    assert not [each for each in logs if each["log_level"] == "error" or each.get("exc_info")]
