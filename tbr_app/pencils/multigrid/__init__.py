"""The backend amg: block Krylov iterations with algebraic multigrid, for large 3-D meshes."""
