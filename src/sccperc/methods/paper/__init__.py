"""The paper's own methods, in the order of its Section IV: wrapping, cell_to_cell, out_components,
cluster_sizes and hulls.
"""
