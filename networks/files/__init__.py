"""Users' files as text, XML and workbooks. Every reader decodes through here."""
