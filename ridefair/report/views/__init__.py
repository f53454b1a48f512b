"""A finished folder seen as the arrays that figures draw. Nothing here imports a plotting library."""
