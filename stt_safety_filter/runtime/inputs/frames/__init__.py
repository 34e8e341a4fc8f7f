"""The one buffer of transforms, and the sources of what lies in another frame than the state."""
