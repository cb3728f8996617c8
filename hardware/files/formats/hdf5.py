"""HDF5 files: those of g.tec's g.Recorder, and any other that holds an array of EEG."""

import re
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import h5py
import numpy as np

from photic.core.errors import InputError, unknown
from photic.hardware.channels import microvolts_per
from photic.hardware.files.formats.arrays import from_variables
from photic.hardware.files.formats.assembly import assemble, judged_kinds
from photic.hardware.files.formats.variables import Variables
from photic.hardware.files.limits import check_size
from photic.hardware.files.options import ReadOptions
from photic.hardware.files.recording import Event, Recording
from photic.stimuli.stimulus import Stimulus


def read_hdf5(path: Path, options: ReadOptions, stimulus: Stimulus | None) -> Recording:
    """Read a file. One that g.Recorder did not write is read as a MATLAB file is."""
    with h5py.File(path, "r") as file:
        if "RawData/Samples" in file:
            return _from_g_recorder(file, options)
        variables = _variables(file)
    return from_variables(variables, path, options, stimulus)


def _variables(file: Any) -> Variables:
    nodes = {"": file}
    file.visititems(nodes.__setitem__)
    sets = {name: node for name, node in nodes.items() if isinstance(node, h5py.Dataset)}
    check_size(1, sum(node.size or 0 for node in sets.values()))
    found = {name: node[()] for name, node in sets.items()}
    found |= {f"{n}/{key}": value for n, node in nodes.items() for key, value in node.attrs.items()}
    arrays = {name.strip("/").replace("/", "."): np.asarray(v) for name, v in found.items()}
    return {
        name: np.array([_text(v) for v in array.flat]) if array.dtype.kind in "OS" else array
        for name, array in arrays.items()
    }


def _text(value: Any) -> str:
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def _xml(file: Any, name: str) -> ElementTree.Element:
    if name not in file:
        return ElementTree.Element("empty")
    text = _text(np.ravel(file[name][()])[0]).strip("\0\ufeff \r\n")
    return ElementTree.fromstring(re.sub(r"^<\?xml.*?\?>", "", text))


def _from_g_recorder(file: Any, options: ReadOptions) -> Recording:
    task, samples = _xml(file, "RawData/AcquisitionTaskDescription"), file["RawData/Samples"]
    rate = task.findtext(".//SamplingFrequency") or task.findtext(".//SampleRate")
    sfreq = options.stated_rate(float(rate) if rate else None)
    if samples.ndim != 2:
        raise InputError(f"its samples have the shape {samples.shape}. Export it as EDF.")
    channels = task.findall("ChannelProperties/ChannelProperties")
    across = samples.shape[0] == len(channels) != samples.shape[1]
    check_size(*samples.shape[:: 1 if across else -1])
    data = np.array(samples[()] if across else samples[()].T, float, order="C")
    if len(channels) != len(data):
        channels = [ElementTree.Element("empty")] * len(data)
    names = [
        (c.findtext("ChannelName") or "").strip() or f"ch{k}" for k, c in enumerate(channels, 1)
    ]
    if options.markers and options.markers.lower() not in map(str.lower, names):
        raise unknown("marker channel", options.markers, names)
    declared = [
        "trigger" if c.findtext("IsTriggerChannel") == "true" else c.findtext("ChannelType") or ""
        for c in channels
    ]
    kinds, remarks = judged_kinds(names, data, sfreq, options, declared)
    unit = _xml(file, "RawData/DAQDeviceDescription").findtext(".//Unit") or "uV"
    return assemble(
        sfreq,
        names,
        data,
        [microvolts_per(unit)] * len(data),
        options,
        kinds=kinds,
        events=() if options.markers else _events(file, sfreq),
        remarks=remarks,
    )


def _events(file: Any, sfreq: float) -> list[Event]:
    """Each is named by its input. Where an input has several values, they are told apart."""
    if not all(f"AsynchronData/{name}" in file for name in ("Time", "TypeID")):
        return []
    group = file["AsynchronData"]
    times, ids = (np.ravel(group[name][()]).tolist() for name in ("Time", "TypeID"))
    values = np.ravel(group["Value"][()]).tolist() if "Value" in group else [1] * len(ids)
    described = _xml(file, "AsynchronData/AsynchronSignalTypes")
    names = {each.findtext("ID"): (each.findtext("Name") or "").strip() for each in described}
    levels = {kind: {v for k, v in zip(ids, values, strict=True) if k == kind} for kind in set(ids)}
    events = []
    for at, kind, value in zip(times, ids, values, strict=True):
        name = names.get(str(kind)) or str(kind)
        if len(levels[kind] - {0}) > 1 and value:
            name = f"{name}/{value}"
        elif len(levels[kind]) > 1 and not value:
            name = f"{name} off"
        events.append(Event(at / sfreq, 0.0, name))
    return events
