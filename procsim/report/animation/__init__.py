"""A run as a moving picture: one web page, made from the run's records.

`scene` says what happened, `floor` says where to draw it, and `page` packs that into a page.
There `story.js` reads it, `floor.js` draws it, and `player.js` keeps the clock.
"""

from procsim.report.animation.page import Animation

__all__ = ["Animation"]
