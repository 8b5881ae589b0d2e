"""Telling people. The `mailbox` sees that each hears once, `channels` fits a text to an address, and
`transports` hands it over.
"""

from storage.messages.mailbox import Mailbox, Message

__all__ = ["Mailbox", "Message"]
