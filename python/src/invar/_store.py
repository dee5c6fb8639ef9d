"""The place for values that are too large for the broker."""

import configparser
import os
import re
import uuid
from pathlib import Path
from typing import Any
from urllib.parse import SplitResult, parse_qsl, unquote, urlsplit

from ._errors import InvarError

_NAME = re.compile(r"[\w-][\w.-]*(/[\w-][\w.-]*)*", re.ASCII)


class Store:
    """A directory or an S3 bucket, written as for invar's `--store`.

    A name that is wrong or has no object raises InvarError. An outage raises OSError.
    """

    def __init__(self, location: str | os.PathLike[str]) -> None:
        text = os.fspath(location)
        url = urlsplit(text if "://" in text else "")
        self._bucket: Any = None
        if url.username is not None:
            raise InvarError(
                "credentials belong in AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, not in the URL"
            )
        if url.scheme in ("s3", "http", "https"):
            self._bucket, self._root = _open_bucket(url)
        elif text and not url.scheme or url.scheme == "file" and url.netloc in ("", "localhost"):
            self._root = os.path.realpath(unquote(url.path) or text)
            os.makedirs(self._root, exist_ok=True)
        else:
            raise InvarError("a store is a directory, s3://BUCKET/PREFIX or https://HOST/BUCKET/PREFIX")

    def get(self, name: str) -> bytes:
        """Return the object called `name`."""
        path = self._path(name)
        try:
            if self._bucket is None:
                return Path(path).read_bytes()
            with self._bucket.open_input_file(path) as source:
                return bytes(source.read())
        except (FileNotFoundError, IsADirectoryError, NotADirectoryError) as error:
            if self._bucket is None and not os.path.isdir(self._root):
                raise
            raise InvarError(f"the store has no object {name!r}; is it the store that invar uses?") from error

    def put(self, name: str, value: bytes) -> None:
        """Store `value`, whole or not at all."""
        path = Path(self._path(name))
        if self._bucket is not None:
            with self._bucket.open_output_stream(self._path(name), compression=None) as sink:
                sink.write(value)
            return
        os.stat(self._root)  # a directory that has gone is an outage, and is not made anew
        path.parent.mkdir(parents=True, exist_ok=True)
        temporary = path.with_name(f".invar-{uuid.uuid4().hex}.tmp")
        try:
            with open(temporary, "xb") as sink:
                sink.write(value)
                sink.flush()
                os.fsync(sink.fileno())
            temporary.replace(path)
        finally:
            temporary.unlink(missing_ok=True)

    def _path(self, name: str) -> str:
        path = f"{self._root}/{name}"
        if (
            len(name) > 512
            or not _NAME.fullmatch(name)
            or not (self._bucket is not None or self._holds(path))
        ):
            raise InvarError(f"{name!r:.200} names no object inside the store")
        return path

    def _holds(self, path: str) -> bool:
        return Path(os.path.realpath(path)).is_relative_to(self._root)


def _open_bucket(url: SplitResult) -> tuple[Any, str]:
    from pyarrow.fs import S3FileSystem

    query, env = dict(parse_qsl(url.query)), os.environ
    if set(query) - {"endpoint", "region", "credentials"} or query.get("credentials", "role") != "role":
        raise InvarError("a store's parameters are endpoint=URL, region=NAME and credentials=role")
    endpoint = query.get("endpoint") or env.get("AWS_ENDPOINT_URL_S3") or env.get("AWS_ENDPOINT_URL")
    root = url.netloc + unquote(url.path)
    if url.scheme != "s3":
        endpoint, root = f"{url.scheme}://{url.netloc}", unquote(url.path).removeprefix("/")
    root = root.rstrip("/")
    if {"", ".", ".."} & set(root.split("/")):
        raise InvarError("the URL needs a bucket, and a prefix without empty parts, . or ..")

    region = query.get("region") or env.get("AWS_REGION") or env.get("AWS_DEFAULT_REGION")
    options: dict[str, Any] = {} if "credentials" in query else _static_credentials()
    if endpoint:
        options |= {"endpoint_override": urlsplit(endpoint).netloc, "scheme": urlsplit(endpoint).scheme}
        # AWS's library otherwise appends checksums that many other servers refuse. pyarrow has no option.
        env.setdefault("AWS_REQUEST_CHECKSUM_CALCULATION", "when_required")
    elif not region:
        from pyarrow.fs import resolve_s3_region

        region = resolve_s3_region(root.partition("/")[0])
    return S3FileSystem(region=region or "us-east-1", **options), root


def _static_credentials() -> dict[str, Any]:
    """Return credentials from the environment or the shared file, so that no metadata service is asked."""
    env, file = os.environ, configparser.ConfigParser(interpolation=None)
    file.read(env.get("AWS_SHARED_CREDENTIALS_FILE") or os.path.expanduser("~/.aws/credentials"))
    profile = env.get("AWS_PROFILE") or "default"
    for source in (env, file[profile] if file.has_section(profile) else {}):
        if source.get("AWS_ACCESS_KEY_ID") and source.get("AWS_SECRET_ACCESS_KEY"):
            return {
                "access_key": source["AWS_ACCESS_KEY_ID"],
                "secret_key": source["AWS_SECRET_ACCESS_KEY"],
                "session_token": source.get("AWS_SESSION_TOKEN"),
            }
    return {"anonymous": True}
