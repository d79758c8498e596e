"""A rule under which the truth is best whatever the others quote: an affine maximiser over fractional assignments."""
