"""A SigMF recording as one file. Writing it needs no optional library."""

import io
import tarfile


def sigmf_archive(name: str, meta: bytes, data: bytes) -> bytes:
    """The content of NAME.sigmf, from that of its .sigmf-meta and .sigmf-data files."""
    packed = io.BytesIO()
    with tarfile.open(fileobj=packed, mode="w", format=tarfile.PAX_FORMAT) as archive:
        for ending, content in ((".sigmf-meta", meta), (".sigmf-data", data)):
            entry = tarfile.TarInfo(f"{name}/{name}{ending}")
            entry.size = len(content)
            archive.addfile(entry, io.BytesIO(content))
    return packed.getvalue()
