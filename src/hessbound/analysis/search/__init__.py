"""Branch and bound on the extreme eigenvalues, which refinement and convexity share.

`driver` takes a `subject` apart into independent terms (`excerpts`), proves their domains (`cover`), and
splits the `cells` whose bounds are too wide (`branching`), while `prospector` looks for points that attain
them and `directional` verifies those.

A pair of bounds travels as (-lower, upper), so that at both ends larger means further out.
"""

from hessbound.analysis.search.budget import Budget
from hessbound.analysis.search.directional import Witness
from hessbound.analysis.search.driver import Search
from hessbound.analysis.search.subject import Subject

__all__ = ["Budget", "Search", "Subject", "Witness"]
