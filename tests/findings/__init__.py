"""Each test tells of an app that does one wrong thing, and of what the first finding must say."""
