"""The bit-accurate encoder that the commands run."""

from hwmodel.datapath.reference import Reference

Model = Reference
