\ Optimum 112.5 at (10, 15), with duals (0, 1).
Maximize
 profit: 3 chairs + 5.5 tables
Subject To
 wood: 2 chairs + 4.5 tables <= 90
 labour: 3 chairs + 2 tables <= 60
Bounds
 tables <= 15
End
