"""The version, kept here so that every floor can read it."""

VERSION = "0.6.0"
