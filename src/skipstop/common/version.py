"""The version of skipstop. It lives here so that no module needs to import the package's root."""

VERSION = "0.1.0"
