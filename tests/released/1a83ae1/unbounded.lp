Maximize
 profit: x + y
Subject To
 balance: x - 3 y <= 1
End
