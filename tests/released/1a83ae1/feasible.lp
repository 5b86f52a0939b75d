Minimize
 cost: x + y - z
Subject To
 need: 3 x >= 1
 tie: y - z >= 0
Bounds
 y free
 z free
End
