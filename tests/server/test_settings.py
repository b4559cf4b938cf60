import pytest

from gateway.config import load_config
from gateway.files.problems import FileError


@pytest.mark.parametrize(
    ("line", "server", "cause"),
    [
        ("port: a", "listen: '0.0.0.0:502'", "needs 'allow'"),
        ("port: a", "listen: '[::]:502', allow: []", "needs 'allow'"),
        ("port: a", "allow: [192.168.1.7/24]", "write 192.168.1.0/24"),
        ("port: a", "writable: ", "has no value"),
        ("port: a", "writable: {1: }", "has no value"),
        ("port: a", "tls: ", "has no value"),
        ("port: a", "tls: {ca: x, cert: x, key: x}", "cannot read"),
        ("port: a", "tls: {ca: c.yaml, cert: c.yaml, key: c.yaml}", "no PEM certificate"),
        ("port: a", "read_only: true, writable: {1: true}", "contradicts"),
        ("port: a", "routes: {1-5: bus, 5: bus}", "two routes"),
        ("port: a", "routes: {1-9: {line: bus, unit_id: 250}}", "past 255"),
        ("port: a", "dial_out: {to: 'x:1'}, allow: any", "dials out"),
        ("port: a, format: 7E1", "", "8 data bits"),
        ("port: a, timeout: 500", "", "did you mean ms"),
        ("port: a, trailing_crc: true", "", "tcp://"),
        ("port: a, check_transaction_id: false", "", "tcp://"),
        ("port: a, check_unit_id: false", "", "tcp://"),
        ("port: a, idle_close: 5s", "", "network line"),
        ("port: 'tcp://x', swap_crc: both", "", "RTU line"),
        ("port: 'tcp://x', connect_delay: 500", "", "did you mean ms"),
        ("port: 'udp://x:1'", "", "rtu+tcp://"),
        ("port: 'rtu+tcp://0.0.0.0:9000', dial_in: {registration: a}", "", "needs 'allow'"),
    ],
)
def test_a_setting_that_is_unsafe_or_wrong_is_refused_with_its_cause(tmp_path, line, server, cause):
    (path := tmp_path / "c.yaml").write_text(f"lines: {{bus: {{{line}}}}}\nservers: [{{{server}}}]\n")
    with pytest.raises(FileError) as raised:
        load_config(path)
    assert cause in str(raised.value)


def test_a_devices_own_line_settings_reach_its_unit(tmp_path):
    device = "{unit_id: 3, mapping: thx-inverter, timeout: 2s, retries: 0, swap_crc: both}"
    (path := tmp_path / "c.yaml").write_text(f"lines: {{bus: {{port: a}}}}\ndevices: {{d: {device}}}\n")
    dialect = load_config(path).dialects("bus")[3]
    assert (dialect.timeout, dialect.retries) == (2, 0)
    assert dialect.swapped_request_crc and dialect.swapped_reply_crc
    path.write_text(path.read_text().replace("port: a", "port: a, framing: ascii"))
    with pytest.raises(FileError, match="on an RTU line"):
        load_config(path)
