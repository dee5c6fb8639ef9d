from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ._report import Report


class InvarError(ValueError):
    """Something that invar cannot encode, read or correct. The message names the cause and the fix."""


class Rejected(InvarError):
    """invar refused an operator. `code` names the cause, such as "infeasible", and `report` has the rest."""

    def __init__(self, report: "Report") -> None:
        assert report.error is not None
        super().__init__(f"{report.error.code}: {report.error.message}")
        self.code = report.error.code
        self.report = report

    def __reduce__(self) -> tuple[Any, ...]:  # so that it can leave a worker process
        return type(self), (self.report,), self.__dict__


class InvarWarning(UserWarning):
    """A result is correct, but perhaps not what was wanted. The text begins with the warning's `code`."""

    @property
    def code(self) -> str:
        return str(self).partition(":")[0]
