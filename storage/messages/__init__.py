"""Telling people: `channels` sends by e-mail or webhook, and the `mailbox` sees that each hears once."""

from storage.messages.mailbox import Mailbox, Message

__all__ = ["Mailbox", "Message"]
