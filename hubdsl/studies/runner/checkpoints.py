"""Finished points on disk, each under a hash of all that it depends on.

A checkpoint is a zip archive, whose checksums show damage. `point.json` holds the format, the key, and the result
as it is saved, except that each series is a row number in `series.f8`, a matrix of little-endian doubles.
"""

from __future__ import annotations

import json
import zipfile
from dataclasses import replace
from pathlib import Path

import numpy as np

from hubdsl.errors import Fault
from hubdsl.graph.fingerprint import fingerprint, package_digest
from hubdsl.jobs import Job
from hubdsl.provenance import options_of, solver_version
from hubdsl.results.saved import from_record
from hubdsl.studies.runner.point import Point
from hubdsl.writing import replacing

FORMAT = 1
_WORTH_ANOTHER_TRY = ("interrupted", "no_solution", "audit_failed")


class Checkpoints:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise Fault(f"cannot keep checkpoints in {folder}: {error.strerror or error}").as_error() from None

    def _path(self, job: Job, inputs: str) -> Path:
        key = fingerprint(FORMAT, inputs, options_of(job), package_digest("hubdsl"), solver_version(job.options.solver))
        return self._folder / f"{key}.zip"

    def find(self, job: Job, inputs: str) -> Point | None:
        """None if the point is missing, damaged or of another format."""
        path = self._path(job, inputs)
        try:
            with zipfile.ZipFile(path) as archive:
                stored, numbers = json.loads(archive.read("point.json")), archive.read("series.f8")
            if (stored["format"], stored["key"]) != (FORMAT, path.stem):
                return None
            if (record := stored["result"]) is None:
                return Point(stored["status"], None, stored["message"])
            rows = np.frombuffer(numbers, "<f8").reshape(-1, record["horizon"]["steps"])
            for group in ("series", "prices"):
                record[group] = {name: rows[row] for name, row in record[group].items()}
            result = from_record(record)
        except Exception:  # zipfile, zlib and json fail in many ways, and the answer to each is to solve again
            return None
        return Point(result.status, replace(result, warnings=[*job.warnings, *result.warnings]))

    def keep(self, job: Job, inputs: str, point: Point) -> None:
        if point.status in _WORTH_ANOTHER_TRY:
            return
        path, record, rows = self._path(job, inputs), None, list[bytes]()
        if (result := point.result) is not None:
            # The job's own warnings name lines, which may have moved by the time that this is read.
            record = replace(
                result, series={}, price_series={}, warnings=result.warnings[len(job.warnings) :]
            ).to_dict()
            for group, series in (("series", result.series), ("prices", result.price_series)):
                record[group] = {name: row for row, name in enumerate(series, len(rows))}
                rows += [np.asarray(values, "<f8").tobytes() for values in series.values()]
        stored = {"format": FORMAT, "key": path.stem, "status": point.status, "message": point.message}
        with (
            replacing(path, ()) as scratch,
            zipfile.ZipFile(scratch, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
        ):
            archive.writestr("point.json", json.dumps(stored | {"result": record}))
            archive.writestr("series.f8", b"".join(rows))
