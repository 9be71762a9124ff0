"""From a file to a table, in whatever format its content shows."""

from rbfcore._io import meshes, vectors
from rbfcore._io.reading.content import as_utf8, read_content
from rbfcore._io.reading.formats import declared, fixed_width, geojson, parquet, workbook
from rbfcore._io.reading.layout import DELIMITERS, TableLayout, find_layout, names_a_map
from rbfcore._io.reading.lines import Lines, filled_lines
from rbfcore._io.reading.positions import from_points, from_split_angles
from rbfcore._io.reading.table import Dialect, InputTable
from rbfcore._io.reading.text import TextTable


def _layout(lines: Lines, dialect: Dialect) -> TableLayout:
    delimiter = None if dialect.is_hint and dialect.delimiter in DELIMITERS else dialect.delimiter
    is_open = dialect.header is None
    if is_open and (found := declared.tecplot(lines) or declared.gslib(lines) or declared.geosoft(lines)):
        return found
    lines = filled_lines(lines)
    aligned = fixed_width.layout(lines) if is_open and delimiter is None else None
    return aligned or find_layout(lines, delimiter, dialect.header)


def _read(path: str, dialect: Dialect) -> InputTable:
    content, source = (b"", path) if vectors.is_geodatabase(path) else read_content(path)
    if files := vectors.files_of(path, content):
        return vectors.read_table(files, source, dialect)
    if content.startswith(parquet.MAGIC):
        return parquet.read(content, source, dialect)
    if content.startswith(workbook.MAGIC):
        return workbook.read(content, source, dialect)
    if content.startswith(meshes.LIDAR):
        return meshes.read_lidar(content, source, dialect)
    # With --skip or --header, the user says that the rows of a mesh in ASCII are a table.
    if not dialect.skip and dialect.header is None and (kind := meshes.kind_of(path, content)):
        return meshes.as_table(meshes.read_mesh(content, kind, source), source, dialect)
    content, is_guessed = as_utf8(content, dialect.encoding, source)
    if geojson.is_json(content):
        table = geojson.read(content, source, dialect)
    else:
        lines = Lines.of(source, content).only(slice(dialect.skip, None))
        table = TextTable(_layout(lines, dialect), dialect)
    table.is_encoding_guessed = is_guessed
    return table


def open_table(path: str, dialect: Dialect) -> InputTable:
    """Read a file, or standard input if the path is "-"."""
    table = _read(path, dialect)
    names = [table.names[column] for column in table.numeric]
    if table.geometry:
        return table
    return from_split_angles(table) if names_a_map(names) else from_points(table)
