"""Send learned linear operators to invar, and read its corrections and reports.

The package turns operators into the parts of a Kafka message and back. It talks to no broker, so it works
with any Kafka client, and it corrects nothing itself.
"""

from ._decode import decode, decode_all, decode_frame
from ._encode import encode, encode_all
from ._errors import InvarError
from ._factors import Factors
from ._message import Message, header, headers, message, payload
from ._report import CatalogEntry, Invariant, Note, Report, parse_report
from ._store import Store

__all__ = [
    "CatalogEntry",
    "Factors",
    "Invariant",
    "InvarError",
    "Message",
    "Note",
    "Report",
    "Store",
    "decode",
    "decode_all",
    "decode_frame",
    "encode",
    "encode_all",
    "header",
    "headers",
    "message",
    "parse_report",
    "payload",
]
