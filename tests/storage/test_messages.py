"""No message blocks another or goes astray, on a mail server and a web server on loopback."""

import json
import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from storage.mandate.operating import Notify
from storage.messages import Mailbox, Message
from storage.messages.channels import channels, in_parts
from storage.workspace import Workspace

ORDERS = "Orders:\n" + "\n".join(f"  Buy Fund_{n} (é & *): {n:,}.00" for n in range(1000, 1200))
DISCORD = "discord://" + "1" * 18 + "/" + "t" * 64


def message(title, body="Text.", **more):
    return Message("decision", (title,), title, body, **more)


@pytest.fixture
def mailbox(tmp_path):
    return lambda **keys: Mailbox(Workspace.locate(tmp_path / "workspace"), "fund", Notify(**keys))


def codes(warnings):
    return [each.code for each in warnings]


def refusing(field, longest):
    return lambda request: (400 if len(json.loads(request.body)[field]) > longest else 200, {}, b"")


def test_discord_gets_every_order_within_its_limit(mailbox, web_server, monkeypatch):
    from apprise.plugins.discord import NotifyDiscord

    monkeypatch.setattr(NotifyDiscord, "notify_url", web_server.url)
    web_server.answer = refusing("content", 2000)
    assert mailbox(webhooks=DISCORD).send(message("January", ORDERS)) == []
    titles, _, bodies = zip(*(post["content"].partition("\r\n") for post in web_server.posts), strict=True)
    assert titles == tuple(f"January ({n} of 4)" for n in (1, 2, 3, 4)) and len(web_server.requests) == 4
    assert [line.strip() for body in bodies for line in body.splitlines()] == re.split(r"\n +", ORDERS)


def test_an_unknown_limit_is_found_and_no_part_is_sent_twice(mailbox, web_server):
    fits = refusing("message", 2000)
    web_server.answer = lambda request: (503, {}, b"") if len(web_server.posts) == 2 else fits(request)
    own = mailbox(webhooks=web_server.url)
    assert codes(own.send(message("January", ORDERS))) == ["message_not_sent"]
    web_server.answer = fits
    assert own.send() == [] and own.waiting == []
    assert "\n".join(post["message"] for post in web_server.posts) == ORDERS


def test_teams_keeps_the_line_breaks():
    (channel,) = channels(Notify(webhooks="workflows://127.0.0.1:1/workflow/signature"))
    service, cards = channel.service(), []
    plugin = service._plugin
    plugin.send = lambda body, title, **_: cards.append(plugin.gen_payload(body, title)) or True
    service.send("decision", "January", "Orders:\n  Buy A: 1\n  Sell B: 2", ())
    (card,) = cards
    assert card["attachments"][0]["content"]["body"][-1]["text"].count("\n\n") == 2


@given(st.text("ab é😀\n", max_size=1500), st.integers(200, 600))
def test_parts_fit_and_lose_no_word(text, limit):
    parts = in_parts(text, limit)
    assert max(map(len, parts)) <= limit
    assert "Cut short" in parts[-1] or "".join("".join(parts).split()) == "".join(text.split())


def test_a_text_of_too_many_parts_says_that_it_is_cut():
    parts = in_parts(ORDERS, 160)
    assert len(parts) == 20 and parts[-1].endswith("The report has the rest.]") and len(parts[-1]) <= 160


def test_a_lasting_refusal_is_set_aside_and_shown(web_server, workspace, write_mandate, lpm):
    web_server.answer = lambda request: (
        (400, {}, b"no such word") if b"January" in request.body else (200, {}, b"")
    )
    mandate = write_mandate(tables=f"[notify]\nwebhooks = '{web_server.url}'")
    own = Mailbox(Workspace.locate(workspace), "balanced", Notify(webhooks=web_server.url))
    assert codes(own.send(message("January"), message("February"))) == ["message_refused"]
    assert own.send() == [] and len(web_server.requests) == 2
    assert [post["title"] for post in web_server.posts] == ["February"]

    def refusals(*flags):
        found = json.loads(lpm("status", mandate, "--json", *flags, status=1).stdout)["notices"]
        return [each["text"] for each in found if each["code"] == "message_refused"]

    (shown,) = refusals()
    assert "'January'" in shown and "400 Bad Request. no such word" in shown
    assert refusals("--resend") == [shown]
    web_server.answer = lambda request: (200, {}, b"")
    assert refusals("--resend") == []
    assert "A newer message came before it" in web_server.posts[1]["message"]

    web_server.answer = lambda request: (410, {}, b"")
    own.send(message("March"))
    assert len(refusals()) == 1 and refusals("--dismiss") == []


def test_a_message_that_a_server_chokes_on_waits_alone(mailbox, web_server):
    web_server.answer = lambda request: (500 if b"January" in request.body else 200, {}, b"")
    own = mailbox(webhooks=web_server.url)
    own.send(message("January"), message("February"))
    assert [each.title for each in own.waiting] == ["January"] and len(web_server.posts) == 1
    assert "it answered 500" in own.troubles[0]


@pytest.mark.parametrize("scheme", ["http", "json"])
@pytest.mark.parametrize("status", [301, 302, 303, 307])
def test_a_sign_in_page_is_no_delivery(mailbox, web_server, scheme, status):
    page = (200, {"Content-Type": "text/html"}, b"<html>Sign in")
    web_server.answer = lambda request: page if request.path == "/in" else (status, {"Location": "/in"}, b"")
    own = mailbox(webhooks=f"{scheme}://{web_server.host}/hook")
    (warning,) = own.send(message("January"))
    assert "a redirect" in warning and len(own.waiting) == 1


def test_an_address_that_has_moved_is_followed(mailbox, web_server):
    web_server.answer = lambda request: (
        (200, {}, b"") if request.path == "/new" else (308, {"Location": "/new"}, b"")
    )
    assert mailbox(webhooks=f"{web_server.url}/old").send(message("January")) == []
    assert [post["title"] for post in web_server.posts] == ["January"]


@pytest.mark.parametrize(
    ("address", "envelope"),
    [
        ("sean.o'brien@example.org", None),
        ("desk+fund=a/b@example.org", None),
        ("jürgen@example.org", None),
        ("desk@straße.example", "desk@xn--strae-oqa.example"),
        ("a(b)c@example.org", '"a(b)c"@example.org'),
    ],
)
def test_mail_goes_to_the_very_address(mailbox, mail_server, address, envelope):
    assert mailbox(email=address, smtp_host=mail_server.host).send(message("Été", "Buy 日経")) == []
    assert mail_server.recipients == [[envelope or address]]
    assert mail_server.messages[0].get_content().strip() == "Buy 日経"


def test_an_unknown_recipient_holds_up_nobody(mailbox, mail_server):
    mail_server.unknown = {"gone@example.org"}
    own = mailbox(email=["gone@example.org", "desk@example.org"], smtp_host=mail_server.host)
    assert codes(own.send(message("January"))) == ["message_refused"]
    assert mail_server.recipients == [["desk@example.org"]] and own.waiting == []
    assert "550" in own.troubles[0]


def test_orders_too_large_or_changed_are_not_attached(mailbox, mail_server):
    own = mailbox(
        email="desk@example.org", smtp_host=mail_server.host, smtp_user="a", smtp_password="${NOT_SET}"
    )
    own.workspace.create()
    (orders := own.workspace.root / "orders.csv").write_text("asset,amount\nA,100\n" * 200)
    own.send(message("January", files=("orders.csv",)))
    orders.write_text("asset,amount\nA,1\n" * 200)
    mail_server.largest = 3000
    mended = mailbox(email="desk@example.org", smtp_host=mail_server.host)
    assert mended.send(message("February", files=("orders.csv",))) == []
    january, february = (each.get_content() for each in mail_server.messages)
    assert "has changed since" in january and "too large" in february
