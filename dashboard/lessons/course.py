"""The lessons on offer: a teacher's own, and then the bundled ones."""

from pathlib import Path
from typing import ClassVar

from dashboard.lessons.lesson import LIBRARY, Lesson, lesson_files, read
from transient.errors import InputError


class Course:
    """Read for each visitor, so that a teacher sees an edit by reloading the page."""

    own_folder: ClassVar[Path | None] = None

    def __init__(self) -> None:
        self.lessons: dict[str, Lesson] = {}
        self.problems: list[str] = []
        for folder in filter(None, (self.own_folder, LIBRARY)):
            try:
                paths = lesson_files(folder)
            except InputError as error:
                self.problems.append(str(error))
                continue
            for name, path in paths.items():
                try:
                    self.lessons.setdefault(name, read(path))
                except InputError as error:
                    self.problems.append(str(error))
