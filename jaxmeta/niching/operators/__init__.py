"""Steps that several niching methods share."""
