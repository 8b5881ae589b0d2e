import pytest

from storage.secrets import hidden


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        ("at http://me:pw@host:5000/api.", "at http://***@host:5000/api."),
        ("(https://to@ken@host/a.csv)", "(https://***@host/a.csv)"),
        ("postgresql+psycopg://me:p/s?#@db/runs", "postgresql+psycopg://***@db/runs"),
        ("'https://host/a.csv?key=k1&from=2020&bare'", "'https://host/a.csv?key=***&from=***&***'"),
        ("No file /desk/https:/me:pw@host/a.csv?k=1", "No file /desk/https:/***@host/a.csv?k=***"),
        ("http://host:80/@team/a.csv?to=a@b.c", "http://host:80/@team/a.csv?to=***"),
    ],
)
def test_a_url_loses_its_credentials_and_its_query(text, shown):
    assert hidden(text) == shown == hidden(shown)


@pytest.mark.parametrize("text", ["C:/Users/a@b/m.toml", "sqlite:////desk/a@b/mlflow.db", "Is it 3:1? a@b.c"])
def test_other_text_stays(text):
    assert hidden(text) == text


def test_a_known_secret_is_hidden_in_any_place_and_form(monkeypatch):
    monkeypatch.setenv("MLFLOW_TRACKING_URI", "http://me:open%20sesame@host")
    assert hidden("'open sesame' or open%20sesame is wrong") == "'***' or *** is wrong"
