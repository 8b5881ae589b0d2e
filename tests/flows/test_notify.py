import socket
from pathlib import Path

import pytest

from flows import run_rebalance
from flows.runtime.servers import HOST

pytestmark = pytest.mark.usefixtures("served")
NAME = "<b>R&D</b> *été* {x}\\nBcc: spy@example.org"
ASSET = "<script>S&P</script> =1+1"


@pytest.fixture
def notify(mail_server, web_server, monkeypatch):
    mail_server.password = "p@ss/word"
    monkeypatch.setenv("MAIL", mail_server.password)
    monkeypatch.setenv("HOOK", f"{web_server.url}/in/a%20b?channel=desk")
    return (
        f"[notify]\nemail = 'desk@fund.example'\nsmtp_host = '{mail_server.host}'\n"
        "smtp_user = 'me@fund.example'\nsmtp_password = '${MAIL}'\nwebhooks = '${HOOK}'\n"
    )


def test_the_three_kinds_reach_both_once_and_text_stays_text(
    make_workspace, prices, write_mandate, notify, mail_server, web_server, lpm
):
    make_workspace(table=prices.rename(columns={"HighYield": ASSET}))
    mandate = write_mandate("policy = 'equal_weight'", notify)
    mandate.write_text(mandate.read_text().replace('"balanced"', f'"{NAME}"'), encoding="utf-8")
    lpm("rebalance", mandate, "--as-of", "2011-01-01", "--dry-run")
    lpm("rebalance", mandate, "--as-of", "2031-01-01", "--dry-run", status=2)
    assert mail_server.messages == web_server.posts == []
    for _ in range(2):
        january = lpm.json("rebalance", mandate, "--as-of", "2011-01-01")
        lpm("rebalance", mandate, "--as-of", "2011-01-02", status=2)  # which is no failure of the month
        lpm("rebalance", mandate, "--as-of", "2031-01-01", status=2)
        lpm("rebalance", mandate, "--as-of", "2011-04-01")

    name = NAME.replace("\\n", " ")
    titles = [
        "2011-01: 4 orders",
        "2031-01: the rebalancing failed",
        "2011-02 to 2011-03: missed",
        "2011-04: ",
    ]
    assert len(mail_server.messages) == len(web_server.posts) == len(titles)
    for mail, post, title in zip(mail_server.messages, web_server.posts, titles, strict=True):
        assert mail["Subject"] == post["title"] and post["title"].startswith(f"{name} {title}")
        assert (mail["To"], mail["Bcc"], mail.get_body(["html"])) == ("desk@fund.example", None, None)
        assert mail.get_body().get_content().splitlines() == post["message"].splitlines()
    decided, failed, missed, later = (post["message"] for post in web_server.posts)
    assert f"  Buy {ASSET}: 250,000.00" in decided
    assert "Nothing was decided" in failed and "Cause: The data is stale for 2031-01-01" in failed
    assert "2011-02, 2011-03" in missed
    assert "Warning: No decision was recorded for 2011-02" in later
    orders, report = mail_server.messages[0].iter_attachments()
    assert orders.get_payload(decode=True) == Path(january["orders_file"]).read_bytes()
    assert report.get_filename() == "rebalance-2011-01-r1.html"
    assert {each.path for each in web_server.requests} == {"/in/a%20b?channel=desk"}
    assert mail_server.logins[0] == ("me@fund.example", "p@ss/word")


def test_a_message_that_fails_loses_no_decision_and_is_sent_later(
    workspace, write_mandate, notify, mail_server, web_server, lpm
):
    mandate = write_mandate(tables=notify)
    web_server.answer = lambda request: (503, {}, b"")
    january = run_rebalance(mandate, workspace, as_of="2011-01-01")
    assert january.status == "recorded" and january.files.orders.exists()
    assert "could not be sent to the webhook ${HOOK}" in january.context.warnings[-1]
    assert "503" in january.context.warnings[-1]
    assert "1 message(s) could not be sent" in lpm("status", mandate, status=1).stdout

    web_server.answer = lambda request: (200, {}, b"")
    run_rebalance(mandate, workspace, as_of="2011-02-01")
    assert [post["title"][:16] for post in web_server.posts] == ["balanced 2011-01", "balanced 2011-02"]
    assert len(mail_server.messages) == 2


def test_a_failure_before_the_flow_starts_is_told(workspace, write_mandate, notify, web_server, lpm):
    from prefect.settings import PREFECT_API_URL, temporary_settings

    lpm("rebalance", write_mandate("florr = 0.9", notify), status=2)
    with socket.socket() as closed:
        closed.bind((HOST, 0))
        with temporary_settings({PREFECT_API_URL: f"http://{HOST}:{closed.getsockname()[1]}/api"}):
            lpm("rebalance", write_mandate(tables=notify), status=1)
    lpm("rebalance", write_mandate("horizn = 3", f"{notify}events = 'decision'"), status=2)
    mistyped, unreached = (post["message"] for post in web_server.posts)
    assert "Did you mean 'floor'" in mistyped and "cannot be reached" in unreached


def test_it_is_off_unless_configured_and_changes_no_decision(workspace, write_mandate, notify, web_server):
    run_rebalance(write_mandate(), workspace, as_of="2011-01-01")
    assert not (workspace / "messages").exists()
    assert (
        run_rebalance(write_mandate(tables=notify), workspace, as_of="2011-01-01").status
        == "already recorded"
    )


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ("email = 'desk@fund.example'", "add smtp_host"),
        ("email = 'desk'\nsmtp_host = 'localhost'", "not an e-mail address"),
        ("email = 'a@b.c'\nsmtp_host = 'smtp://localhost'", "not a host"),
        ("email = 'a@b.c'\nsmtp_host = 'localhost'\nsmtp_user = 'me'", "go together"),
        ("smtp_password = 'hunter2'", "does not belong in a mandate"),
        ("webhooks = 'localhost/hook'", "not a URL"),
        ("events = ['fail']", "Did you mean 'failure'"),
        ("webhooks = '${NOT_SET}'", "NOT_SET, which is not set"),
        ("webhooks = 'nosuchservice://localhost'", "not an address that Apprise can send to"),
    ],
)
def test_a_mistake_stops_the_schedule_at_its_start(workspace, write_mandate, lpm, keys, cause):
    assert cause in lpm("schedule", write_mandate(tables=f"[notify]\n{keys}"), status=2).stderr
