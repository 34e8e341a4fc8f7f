"""How keys are declared, checked and converted."""
