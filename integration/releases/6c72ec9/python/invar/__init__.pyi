"""Make learned linear operators obey their constraints.

`correct` takes a fitted model and `project` a matrix. Both use the invar binary, and need no broker.
`Client` has a matrix corrected by a running service, through Kafka.
`message` and `decode` turn operators into the parts of a Kafka message and back, for any Kafka client.
"""

from ._client import Client
from ._decode import decode, decode_all, decode_frame
from ._encode import encode, encode_all
from ._errors import InvarError, InvarWarning, Rejected
from ._factors import Factors
from ._message import Message, header, headers, message, payload
from ._models import correct, report_of
from ._project import project
from ._report import CatalogEntry, Invariant, Note, Report, Stability, parse_report
from ._result import Result
from ._store import Store

__all__ = [
    "CatalogEntry",
    "Client",
    "Factors",
    "Invariant",
    "InvarError",
    "InvarWarning",
    "Message",
    "Note",
    "Rejected",
    "Report",
    "Result",
    "Stability",
    "Store",
    "correct",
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
    "project",
    "report_of",
]
