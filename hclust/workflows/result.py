"""What a stored result can do on either runner."""

from typing import Any

from hclust.aliases import LabelLayout, Labels, PathLike, Table
from hclust.calls import public
from hclust.columns.options import Column, End
from hclust.formats.options import ReadOptions
from hclust.storage.stored import Stored
from hclust.workflows.backend import Backend
from hclust.workflows.evaluate import evaluate


class StoredResult:
    backend: Backend
    stored: Stored

    @public
    def evaluate(
        self,
        truth: "PathLike | Table | Labels | None" = None,
        *,
        id_column: End | None = None,
        label_column: Column | None = None,
        layout: LabelLayout | None = None,
        options: ReadOptions | None = None,
    ) -> dict[str, Any]:
        """The figures of `hclust.evaluate`, which describes the arguments."""
        options = options or ReadOptions(id_column=id_column, label_column=label_column)
        return evaluate(self.backend, self.stored, truth, options, layout)
