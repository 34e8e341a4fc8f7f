"""The style and the scripts that go into the page."""
