Minimize
 cost: x
Subject To
 much: x + y >= 3
 little: x + 2 y <= 2
End
