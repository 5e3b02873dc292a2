"""Checks that the settings are fit to run the service, and implements `gateway serve --check`."""

import re
from collections.abc import Callable, Iterator
from contextlib import closing
from datetime import date
from functools import partial
from urllib.parse import urlsplit

from gateway import pipeline
from gateway.adapt.directory import aliases
from gateway.findings import errors
from gateway.markets.nl.intraday import drafting
from gateway.markets.nl.intraday.position import LineKey
from gateway.markets.nl.market import AMSTERDAM
from gateway.model.codes import Kind
from gateway.model.parties import Id, Party
from gateway.model.quantities import ZERO
from gateway.model.schedule import Schedule
from gateway.model.times import whole_day
from gateway.options import DEFAULTS, Options
from gateway.options.constraints import SettingsError
from gateway.service import credentials
from gateway.service.channels import (
    INBOX_TYPES,
    OUTBOX_TYPES,
    configured_channels,
    inboxes_of,
    outbox_of,
)
from gateway.service.channels.base import PartnerChannel
from gateway.service.channels.faults import channel_faults, exclusive_remote_places, is_loopback
from gateway.service.logs import describe_error
from gateway.service.monitoring import notifications
from gateway.service.monitoring.health import Health
from gateway.service.outbound import parcels
from gateway.service.upgrading import open_journal
from gateway.settings import Partner, Settings, parse_address
from gateway.syntax.xml import schemas
from gateway.syntax.xml.schema_index import index_of, sole_schema


def check_settings(settings: Settings) -> None:
    """Raise a SettingsError that lists every setting with which the service cannot run."""
    faults = [
        f"partner {partner.name}: {fault}"
        for partner in settings.partner
        for fault in _partner_faults(partner)
    ]
    if faults := [*faults, *_common_faults(settings)]:
        raise SettingsError("\n".join(faults))


def _common_faults(settings: Settings) -> Iterator[str]:
    host, _ = parse_address(settings.address, 8080)
    if not settings.has_accounts and (settings.hosts or not is_loopback(host)):
        yield (
            "other machines can reach the console, so each person must sign in; add an "
            "[[operator]] (gateway hash password)"
        )
    for operator in settings.operator:
        if not credentials.parse_hash(operator.password_hash):
            yield (
                f"operator {operator.name}: password_hash is not understood; make one with "
                "`gateway hash password`"
            )
    if oidc := settings.oidc:
        issuer = urlsplit(oidc.issuer)
        if issuer.scheme != "https" and not is_loopback(issuer.hostname or ""):
            yield "oidc.issuer must be an https URL, unless it is on this machine"
        if not (oidc.operator_roles or oidc.viewer_roles):
            yield "oidc lets nobody in; give operator_roles or viewer_roles"
    for name in (
        "max_upload",
        "requests_per_minute",
        "poll_seconds",
        "retry_seconds",
        "settle_seconds",
        "attempts",
    ):
        if not 0 < getattr(settings, name) < 2**31:
            yield f"{name} is {getattr(settings, name)}; expected a number above zero"
    owners: dict[object, str] = {}
    for partner in settings.partner:
        for what, value in _exclusive_values(partner):
            if (owner := owners.get((what, value))) == partner.name:
                yield f"partner {owner} uses the same {what} twice; in and out each need their own"
            elif owner:
                yield f"partners {owner} and {partner.name} use the same {what}; each needs its own"
            owners[what, value] = partner.name


def _exclusive_values(partner: Partner) -> Iterator[tuple[str, object]]:
    """Yield the values that two partners must not share, or one would get the other's messages."""
    yield "id", (min(aliases(partner.id or partner.name, partner.options)), partner.options.test)
    yield from (("folder", path.resolve()) for path in (partner.inbox, partner.outbox) if path)
    if partner.token_hash:
        yield "token_hash", partner.token_hash
    yield from exclusive_remote_places(partner)


def _partner_faults(partner: Partner) -> Iterator[str]:
    yield from (f"{key} is required" for key in ("id", "format") if not getattr(partner, key))
    used = [way.setting for way in configured_channels(OUTBOX_TYPES, partner)]
    if partner.simulate:
        used += [way.setting for way in configured_channels(INBOX_TYPES, partner)]
        if used := [*used, *(["token_hash"] if partner.token_hash else [])]:
            yield f"a simulated partner has no channel; remove {' and '.join(used)}, or simulate"
    elif len(used) > 1 or not (used or partner.token_hash):
        ways = ", ".join(way.setting for way in OUTBOX_TYPES)
        yield f"expected one way out ({ways}, or token_hash); found {' and '.join(used) or 'none'}"
    if partner.token_hash and not re.fullmatch("sha256:[0-9a-f]{64}", partner.token_hash):
        yield "token_hash is not understood; make one with `gateway hash token`"
    if not 0 < partner.answer_minutes < 10**6 or not 0 <= (partner.silent_minutes or 0) < 10**6:
        yield "answer_minutes and silent_minutes are numbers above zero"
    yield from channel_faults(partner)
    if partner.file_name is not None:
        try:
            parcels.check_file_name(partner.file_name)
        except SettingsError as error:
            yield str(error)


def _try_journal(settings: Settings) -> None:
    with closing(open_journal(settings)) as journal:
        if fault := Health(journal).fault():
            raise OSError(fault)


def _try_channel(channel: PartnerChannel) -> str:
    with channel.connected():
        channel.check()
    return channel.remark


def _try_schemas(options: Options) -> None:
    """Compile the schemas. Those in a folder are otherwise compiled only when first needed."""
    if only := sole_schema(options):
        schemas.load(only)
    if faults := index_of(options).faults():
        raise SettingsError("; ".join(faults))


def _try_template(partner: Partner) -> None:
    """Write a day of zeros with the partner's template, and read it back."""
    day = Schedule(
        receiver=Party(Id.of("8712345000011")), interval=whole_day(date(2026, 6, 15), AMSTERDAM)
    )
    anyone = Id.of("8710001123456")
    empty = drafting.header(
        Kind.PROGRAM, "1", day.interval.start, owner=anyone, like=day, options=DEFAULTS
    )
    sample = drafting.with_columns(
        empty, {LineKey(Id.of("8710002000015")): (ZERO,) * 96}, (), DEFAULTS
    )
    if faults := errors(
        pipeline.write(
            sample,
            str(partner.format),
            Options(template=partner.options.template, format=partner.options.format),
        ).findings
    ):
        raise SettingsError(faults[0].message)


def run_checks(
    settings: Settings, sends_notifications: bool = False
) -> Iterator[tuple[str, str | None, str]]:
    """Try the journal, channels, schemas, templates and notifiers.

    Yield the name of each, its error or None, and any remark about one that works.
    """
    steps: list[tuple[str, Callable[[], str | None]]] = [
        ("the journal", partial(_try_journal, settings))
    ]
    if settings.options.xsd and not settings.partner:
        steps.append(("xsd", partial(_try_schemas, settings.options)))
    for partner in settings.partner:
        steps += [
            (f"{partner.name}: {box.kind} in", partial(_try_channel, box))
            for box in inboxes_of(partner, settings)
        ]
        if outbox := outbox_of(partner):
            steps.append((f"{partner.name}: {outbox.kind} out", partial(_try_channel, outbox)))
        if partner.options.xsd:
            steps.append((f"{partner.name}: xsd", partial(_try_schemas, partner.options)))
        if partner.options.template and partner.own_format.has_templates:
            steps.append((f"{partner.name}: template", partial(_try_template, partner)))
    for notify in settings.notify:
        if sends_notifications:
            steps.append(
                (f"{notify.label}: a trial", partial(notifications.send_test, notify, settings))
            )
        else:
            name = f"{notify.label}: the form of its URL (--notify sends a trial)"
            steps.append((name, partial(notifications.check_url, notify)))
    for name, step in steps:
        try:
            remark = step()
        except Exception as error:  # whatever a channel's library raises
            yield name, describe_error(error), ""
        else:
            yield name, None, remark or ""
