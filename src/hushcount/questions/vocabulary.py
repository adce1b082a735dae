"""What a question tells a reader of tables: how to read its cells, and which texts it knows."""

from collections.abc import Mapping
from enum import Enum, auto
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from hushcount.questions.labels.listing import Listing


class CellType(Enum):
    """How the cell that holds one user's answer is read. Many kinds of question may share one."""

    LABEL = auto()  # one label; a row whose cell is empty is skipped
    TEXT = auto()  # any text as it stands, even the empty one
    NUMBER = auto()  # a number, in any of the ways that people write one
    COLLECTION = auto()  # any number of labels
    ROW = auto()  # a cell for each of the question's `parts`, in the column of that name

    @property
    def keeps_missing(self) -> bool:
        """Whether a row with no value is a user too."""
        return self not in (CellType.LABEL, CellType.TEXT)


class Vocabulary:
    """A kind of question sets `cell_type`, and overrides what it knows."""

    cell_type = CellType.LABEL
    closed = False  # whether there is a list of labels, so that `knows` can confirm a reading
    other = False  # whether unlisted values are taken too
    cuts = False  # whether a value may be a `Cut`: a prefix that stands for longer strings

    @property
    def parts(self) -> "Mapping[str, Vocabulary]":
        """For `CellType.ROW`: the columns to read, by name."""
        return {}

    @property
    def label_list(self) -> "Listing | None":
        """The labels with which an unlisted value is compared, to see whether it is a slip."""
        return None

    @property
    def shifts_whole_numbers(self) -> bool:
        """Whether its figures would be off if all its values were whole numbers."""
        return False

    @property
    def of_labels(self) -> "Vocabulary":
        """That of a file of candidates or groups, whose values are single labels."""
        return SingleLabels(self) if self.cell_type.keeps_missing else self

    @property
    def strict(self) -> bool:
        """Whether a text that it does not know is refused."""
        return self.closed and not self.other

    def knows(self, text: str) -> bool:
        """Whether `text` matches a label."""
        return False

    def resembles(self, text: str) -> bool:
        """Whether `text`, which is unlisted, could be a mistyped label."""
        return False


class SingleLabels(Vocabulary):
    """The labels of a question whose own cells are read in another way."""

    def __init__(self, question: Vocabulary) -> None:
        self._question = question
        self.closed = question.closed
        self.other = question.other

    def knows(self, text: str) -> bool:
        return self._question.knows(text)
