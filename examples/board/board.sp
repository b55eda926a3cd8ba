* A power plane of 4 x 8 cells with a regulator, two decoupling capacitors and three pins
.subckt cell here right below
C1 here 0 60p
R1 here x 10m
L1 x right 150p
R2 here y 10m
L2 y below 150p
.ends

.subckt row a1 a2 a3 a4 b1 b2 b3 b4
X1 a1 a2 b1 cell
X2 a2 a3 b2 cell
X3 a3 a4 b3 cell
C4 a4 0 60p
R4 a4 y 10m
L4 y b4 150p
.ends

.subckt board cpu memory io
X1 a1 a2 a3 a4 b1 b2 b3 b4 row
X2 b1 b2 b3 b4 c1 c2 c3 c4 row
X3 c1 c2 c3 c4 d1 d2 d3 d4 row
X4 d1 d2 d3 d4 e1 e2 e3 e4 row
X5 e1 e2 e3 e4 f1 f2 f3 f4 row
X6 f1 f2 f3 f4 g1 g2 g3 g4 row
X7 g1 g2 g3 g4 h1 h2 h3 h4 row
X8 h1 h2 h3 h4 i1 i2 i3 i4 row
Rreg i1 reg 5m
Lreg reg 0 3n
C1 c2 c1_r 1u
R1 c1_r c1_l 10m
L1 c1_l 0 500p
C2 f4 c2_r 47n
R2 c2_r c2_l 30m
L2 c2_l 0 400p
Lcpu cpu a1 40p
Lmemory memory d4 80p
Lio io g2 120p
.ends
