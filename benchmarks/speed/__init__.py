"""How fast jaxmeta is, beside its peers."""
