"""As a package, this folder has a conftest whose name does not clash with that of tests/peers."""
