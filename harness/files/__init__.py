"""The ground floor: text, delimited tables, JSON documents and safe writing."""
