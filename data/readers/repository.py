"""Pick the files that are needed from a folder laid out as the `data` folder of ICCAT's repository.

There the workbook, the tags and the origin samples each lie in a subfolder, among scripts and other
analyses. Files are known by their sheets and columns, since ICCAT dates and versions their names.
"""

import filecmp
from collections import defaultdict
from pathlib import Path

from data.errors import Findings, InputError
from data.files import read_csv_start, sheet_names, visible_files
from data.readers.names import known_name, table_in

WORKBOOK = "the workbook"


def files_of_repository(folder: Path, findings: Findings) -> list[Path]:
    """The files to read, or none if `folder` holds its own tables or no subfolder has a workbook of them.

    Only the folder itself and the folders directly in it are searched.

    Raises:
        InputError: if several different files hold the same table. A later version may not suit the other
            files, as when it has other age classes, so none is chosen for the user.
    """
    own_files = visible_files(folder)
    subfolders = [one for one in sorted(folder.iterdir()) if one.is_dir() and not one.name.startswith(".")]
    inner_files = [file for subfolder in subfolders for file in visible_files(subfolder)]
    unreadable = Findings()
    workbooks = [file for file in inner_files if _is_workbook_of_tables(file, unreadable)]
    if not workbooks:
        # With no table of its own, the folder can only have been given for a workbook that cannot be read.
        if not any(file.suffix.lower() in {".csv", ".xlsx"} for file in own_files):
            unreadable.stop_on_problems()
        return []
    if any(
        known_name(file.stem) == "Catch" or _is_workbook_of_tables(file, unreadable) for file in own_files
    ):
        return []

    versions: dict[str, list[Path]] = defaultdict(list, {WORKBOOK: workbooks})
    beside_workbook = {folder, *(workbook.parent for workbook in workbooks)}
    for file in own_files + inner_files:
        if file.suffix.lower() != ".csv":
            continue
        with unreadable.gather():
            table = table_in(read_csv_start(file))
            # Among other analyses, a name such as Catch.csv may mean anything.
            is_by_chance = (
                known_name(file.stem) not in {None, "Tag_Tracks"} and file.parent not in beside_workbook
            )
            if table is not None and not is_by_chance:
                versions[table].append(file)

    for table, files in versions.items():
        with findings.gather():
            _refuse_several(folder, table, files)
    findings.stop_on_problems()
    taken = [files[0] for files in versions.values()]
    others = len(own_files) + len(inner_files) - len(taken)
    findings.notices.append(f"Files taken: {_listed(folder, taken)}. Other files, not used: {others}.")
    findings.notices += [f"Passed over, as it could not be read: {fault}" for fault in unreadable.problems]
    return taken


def _is_workbook_of_tables(file: Path, unreadable: Findings) -> bool:
    if file.suffix.lower() != ".xlsx":
        return False
    with unreadable.gather():
        return {"Catch", "Fleets"} <= {known_name(sheet) for sheet in sheet_names(file)}
    return False


def _refuse_several(folder: Path, table: str, files: list[Path]) -> None:
    if all(filecmp.cmp(files[0], other, shallow=False) for other in files[1:]):
        return
    deepest = max(files, key=lambda file: len(file.parts))
    aside = deepest.parent / "other" / "versions" if deepest.parent == folder else deepest.parent / "other"
    raise InputError(
        f"{folder}: several versions of {table} could be meant: {_listed(folder, files)}. To choose one, "
        f"move the others into a deeper folder, such as {_listed(folder, [aside])}, which is not searched."
    )


def _listed(folder: Path, files: list[Path]) -> str:
    return ", ".join(file.relative_to(folder).as_posix() for file in files)
