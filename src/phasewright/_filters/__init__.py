"""The design methods. Each turns a `Spec` into a `Design`."""
