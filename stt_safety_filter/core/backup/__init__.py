"""The stop that `stt_guarded` rolls forward: how it is derived, checked and integrated."""
