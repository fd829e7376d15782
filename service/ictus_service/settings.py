"""Settings: flags come first, then `ICTUS_*` variables, then one TOML file."""

import base64
import ipaddress
import json
import re
import ssl
import tomllib
from pathlib import Path
from typing import Annotated, Any, Literal, Self, TypeVar

from pydantic import (
    AnyHttpUrl,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    SecretStr,
    ValidationError,
    model_validator,
)
from pydantic_settings import BaseSettings, EnvSettingsSource, NoDecode, SettingsConfigDict

from ictus_service.errors import SettingsError, describe_invalid
from ictus_service.runtime.trust import tls_context

MEGABYTE = 2**20
_PATHS = ("state", "models", "tls_cert", "tls_key", "ca_file", "tokens_file")
_SHORTEST_SECRET_BYTES = 16
NATS_URL = re.compile(r"(?:(?P<scheme>nats|tls)://|(?!\w+://))(?:(?P<login>.*)@)?(?P<address>[^/@\s]+)/?")
"""The login ends at the last `@`, so a password may hold any character."""


def _as_list(value: object) -> object:
    if not isinstance(value, str):
        return value
    if value.startswith("["):
        return json.loads(value)
    return [item.strip() for item in value.split(",") if item.strip()]


Item = TypeVar("Item")
Several = Annotated[list[Item], NoDecode, BeforeValidator(_as_list)]
Positive = Annotated[float, Field(gt=0, allow_inf_nan=False)]
Count = Annotated[int, Field(gt=0)]
Pair = Annotated[str, Field(pattern=r"^.+=.+$")]


class WebhookTarget(BaseModel):
    """Where alert events are posted. Without a secret of its own it is signed with `webhook_secret`."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    url: AnyHttpUrl
    secret: SecretStr | None = None

    @model_validator(mode="before")
    @classmethod
    def _from_text(cls, value: object) -> object:
        return {"url": value} if isinstance(value, str) else value


class Settings(BaseSettings):
    """Everything that an operator can set."""

    model_config = SettingsConfigDict(env_prefix="ICTUS_", env_ignore_empty=True, extra="forbid", frozen=True)

    host: Annotated[str, Field(min_length=1)] = "127.0.0.1"
    port: Annotated[int, Field(ge=0, le=65535)] = 8750
    state: Path = Path("ictus-state")
    models: Several[Path] = Field([])
    lsl: Several[Pair] = Field([])
    lsl_markers: Several[Pair] = Field([])
    lsl_options: Several[str] = Field([])
    lsl_out: bool = False
    lsl_peers: Several[str] = Field([])
    nats: Several[SecretStr] = Field([])
    nats_replicas: Annotated[int, Field(ge=1, le=5)] = 1

    tls_cert: Path | None = None
    tls_key: Path | None = None
    ca_file: Path | None = None
    tokens_file: Path | None = None
    allowed_hosts: Several[str] = Field([])
    allowed_origins: Several[str] = Field([])
    webhooks: Several[WebhookTarget] = Field([])
    webhook_secret: SecretStr | None = None
    log_level: Literal["debug", "info", "warning", "error"] = "info"
    log_format: Literal["auto", "json", "text"] = "auto"

    signal_lost_s: Positive = 2.5
    behind_s: Positive = 2.0
    prolonged_s: Positive = 300.0
    unanswered_s: Positive = 120.0
    long_break_s: Positive = 900.0
    max_pause_s: Annotated[Positive, Field(le=7 * 86_400)] = 14_400.0
    max_blank_s: Annotated[Positive, Field(le=3600)] = 60.0
    min_threshold: Annotated[float, Field(gt=0, lt=1)] = 0.05
    max_threshold: Annotated[float, Field(gt=0, lt=1)] = 0.95

    alert_days: Positive = 365.0
    trend_days: Positive = 14.0
    recording: bool = True
    recording_hours: Positive = 72.0
    recording_mb: Positive = 50_000.0
    clip_days: Positive = 30.0
    clips_mb: Positive = 10_000.0
    max_clip_mb: Positive = 256.0
    max_download_mb: Positive = 512.0

    max_frame_mb: Positive = 16.0
    max_request_mb: Positive = 16.0
    max_model_mb: Positive = 64.0
    max_unpacked_model_mb: Positive = 256.0
    max_models: Count = 1000
    max_channels: Count = 1024
    max_rate_hz: Positive = 50_000.0
    max_values_per_s: Count = 4_000_000
    max_streams: Count = 2000
    max_subscribers: Count = 256
    max_lsl_out_beds: Count = 64

    workers: Count = 2
    max_waiting_jobs: Annotated[int, Field(ge=0)] = 16
    max_worker_mb: Positive = 4096.0
    max_job_s: Positive = 300.0
    max_training_s: Positive = 21_600.0
    max_added_mb: Positive = 20_000.0
    worker_nice: Annotated[int, Field(ge=0, le=19)] = 10
    """10 is a tenth of a contested processor. At 19 it is a seventieth, and a download could take minutes."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.tls_key and not self.tls_cert:
            raise ValueError("a TLS key needs its certificate; give --tls-cert too")
        if self.min_threshold > self.max_threshold:
            raise ValueError("min_threshold is above max_threshold")
        if not all(NATS_URL.fullmatch(url.get_secret_value()) for url in self.nats):
            raise ValueError("a NATS URL looks like nats://HOST:4222, or tls://USER:PASSWORD@HOST:4222")
        for target in self.webhooks:
            self.signing_key(target)
        return self

    @property
    def loopback_only(self) -> bool:
        """Tell whether only this machine can reach the service."""
        return is_loopback(self.host)

    @property
    def model_files(self) -> list[Path]:
        """The files given as models, or in place of a model's name in `lsl`."""
        named = (Path(pair.rpartition("=")[2]) for pair in self.lsl if pair.endswith(".ictus"))
        files = {path.resolve(): path for path in self.models if str(path) != "adaptive"}
        return [*files.values(), *{path for path in named if path.stem not in {p.stem for p in files.values()}}]

    def trust(self) -> ssl.SSLContext:
        """Return whom webhooks and the cluster trust. It reads certificates, which blocks."""
        try:
            return tls_context(self.ca_file)
        except OSError as error:
            reason = "it holds no certificate" if isinstance(error, ssl.SSLError) else error.strerror
            raise SettingsError(f"the ca_file {self.ca_file} cannot be used ({reason}); give a PEM file") from None

    def signing_key(self, target: WebhookTarget) -> bytes:
        """Return the key that signs a target's webhooks."""
        secret = target.secret or self.webhook_secret
        text = secret.get_secret_value().removeprefix("whsec_").rstrip("=") if secret else ""
        key = base64.b64decode(text + "==") if re.fullmatch(r"[A-Za-z0-9+/]+", text) and len(text) % 4 != 1 else b""
        if len(key) < _SHORTEST_SECRET_BYTES:
            raise ValueError(
                f"webhooks need a secret of at least {_SHORTEST_SECRET_BYTES} bytes in base64; "
                'set ICTUS_WEBHOOK_SECRET="whsec_$(openssl rand -base64 32)"'
            )
        return key


def is_loopback(host: str) -> bool:
    """Tell whether a name or an address can only mean this machine. No name is looked up."""
    try:
        return ipaddress.ip_address(host.strip("[]")).is_loopback
    except ValueError:
        return host.lower().rstrip(".") == "localhost"


def load_settings(config: Path | None = None, **flags: Any) -> Settings:
    """Merge a TOML file, the environment and the flags that were given."""
    given = {name: value for name, value in flags.items() if value is not None and value != []}
    return _validated({**(_read(config) if config else {}), **EnvSettingsSource(Settings)(), **given})


def _validated(values: dict[str, Any]) -> Settings:
    try:
        return Settings(**values)
    except ValidationError as error:
        complaint = describe_invalid(error.errors(), unknown="no such setting")
        complaint = complaint.replace("String should match pattern '^.+=.+$'", "write it as STREAM=NAME")
        raise SettingsError(f"bad settings: {complaint}") from None


def settings_from(**values: Any) -> Settings:
    """Return the defaults with these values, whatever the environment says: a demo must not reach real webhooks."""
    defaults = {name: field.get_default(call_default_factory=True) for name, field in Settings.model_fields.items()}
    return _validated({**defaults, **values})


def _read(path: Path) -> dict[str, Any]:
    data = path.read_bytes()
    try:
        values = tomllib.loads(data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"))
    except (tomllib.TOMLDecodeError, UnicodeDecodeError) as error:
        raise SettingsError(f"{path} is not TOML in UTF-8: {error}") from None
    return {name: _beside(path, value) if name in _PATHS else value for name, value in values.items()}


def _beside(config: Path, value: object) -> object:
    if isinstance(value, list):
        return [_beside(config, item) for item in value]
    return str(config.parent / Path(value).expanduser()) if isinstance(value, str) else value
