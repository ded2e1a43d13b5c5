"""Pure models on numbers and arrays. SI units unless a name says otherwise; no input or output."""
