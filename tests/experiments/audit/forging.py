"""Altered copies of a run, and the audit of a folder."""

from dataclasses import replace

import numpy as np

from experiments.audit.folder import Scope, audit_folder


def audited(folder, name="qcqp_small", **scope):
    audits = audit_folder(folder, folder / "no data", Scope(**scope))
    return next(audit for audit in audits if audit.name == name)


def with_row(record, **columns):
    return replace(record, row=record.row | columns)


def with_certificate(record, **parts):
    return replace(record, certificate=replace(record.certificate, **parts))


def with_arrays(record, **arrays):
    return replace(record, arrays=record.arrays | arrays)


def nudged(array, index=0, by=1e-3):
    changed = np.array(array)
    changed[index] += by
    return changed
