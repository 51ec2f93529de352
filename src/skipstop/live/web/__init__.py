"""The service's HTTP side: the JSON API, the dispatcher's console, and the public feeds."""
