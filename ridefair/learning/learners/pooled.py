"""Thompson sampling on beliefs that a pair's slots, and the whole city, share."""

from ridefair.learning.learners import Learner
from ridefair.learning.learners.thompson import Sampling
from ridefair.learning.priors import Learning

LEARNER: Learner = Sampling(Learning("pooled"))
