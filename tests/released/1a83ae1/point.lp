Minimize
 cost: x
Subject To
 need: 3 x >= 1
End
