"""Finding an uploaded file in a request's body, which is the file itself or a form that holds it."""

from email.message import Message
from email.parser import HeaderParser
from pathlib import PureWindowsPath
from typing import NamedTuple

from ictus_service.errors import RefusalError

_MOST_PARTS = 16
_LONGEST_HEAD_BYTES = 4096


class Upload(NamedTuple):
    """A file. `name` is a form's field `name`, or else the file's own name, if there is either."""

    data: bytes
    name: str | None


def read_upload(content_type: str, body: bytes) -> Upload:
    """Return the one file of a `multipart/form-data` body. Any other body is the file."""
    header = Message()
    header["content-type"] = content_type
    if header.get_content_type() != "multipart/form-data":
        return Upload(body, None)
    border = b"\r\n--" + header.get_boundary("").encode(errors="replace")
    files, name = [], None
    for part in (b"\r\n" + body).split(border, _MOST_PARTS)[1:-1]:
        head, _, data = part.partition(b"\r\n\r\n")
        headers = HeaderParser().parsestr(head[:_LONGEST_HEAD_BYTES].decode(errors="replace").lstrip())
        if (filename := headers.get_filename()) is not None:
            files.append(Upload(data, PureWindowsPath(filename).name))  # which knows both kinds of slash
        elif headers.get_param("name", header="content-disposition") == "name":
            name = data[:_LONGEST_HEAD_BYTES].decode(errors="replace")
    if len(files) != 1:
        raise RefusalError(f"the form holds {len(files)} files; send one, or the file itself as the body")
    return Upload(files[0].data, name or files[0].name)
