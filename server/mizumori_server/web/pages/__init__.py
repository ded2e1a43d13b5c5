"""The screens. Each gathers what its template shows."""
