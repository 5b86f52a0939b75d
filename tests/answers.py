"""The optimum of `plan`, laid out as each solver writes its answers."""

ANSWERS = {
    "gurobi": "# Solution for model plan\n# Objective value = 112.5\nchairs 10\ntables 15\n",
    "attr": "# Attribute file for model p\nSECTION SOLUTION\nchairs 10\ntables 15\nSECTION PI\nwood 0\nlabour 1\n",
    "gurobi json": '{"SolutionInfo": {"Status": 2, "ObjVal": 112.5}, "Vars": [{"VarName": "chairs", "X": 10},\n'
    '{"VTag": ["tables"], "X": 15}], "Constrs": [{"ConstrName": "labour", "Pi": 1}]}',
    "copt json": '{"CoptVersion": "8", "LPSolution": {"ColValue": [10, 15], "RowDual": [0, 1]}}',
    "cplex": '<?xml version="1.0"?>\n<CPLEXSolution>\n<header objectiveValue="112.5"/>\n'
    '<constraint name="wood" dual="0"/>\n<constraint name="labour" dual="1"/>\n'
    '<variable name="chairs" value="10"/>\n<variable name="tables" value="15"/>\n</CPLEXSolution>\n',
    "scip": "objective value: 112.5\nchairs 10 \t(obj:3)\ntables 15 \t(obj:5.5)\n",
    "scip duals": f"{'labour':32} {1:20}\n",
    "xpress": "NAME plan\n C chairs 10\n C tables 15\n S wood 2.5\n D wood 0\n D labour 1\nENDATA\n",
    "cbc": "Optimal - objective value 112.5\n 0 chairs 10 0\n 1 tables 15 3.5\n",
    "basis": "NAME plan\n XL chairs labour\n UL tables\nENDATA\n",
    "highs basis": "HiGHS_basis_file v2\nValid\n# Columns 2\nchairs 1\ntables 2\n# Rows 2\nwood 1\nlabour 2\n",
    "highs old": "2 2 : Number of columns and rows\nT Primal\nT Dual\nF Basis\n"
    "Columns\n10 0\n15 3.5\nRows\n87.5 0\n60 1\n",
    "highs pretty": "Columns\n Index Status Lower Upper Primal Dual Name\n 0 BS 0 inf 10 0 chairs\n"
    " 1 UB 0 15 15 3.5 tables\n"
    "Rows\n Index Status Lower Upper Primal Dual Name\n 0 BS -inf 90 87.5 0 wood\n 1 UB -inf 60 60 1 labour\n",
    "glpk report": "Problem: plan\nRows: 2\nObjective: profit = 112.5 (MAXimum)\n\n"
    "   No.   Row name   St   Activity    Marginal\n------ ------------ -- ---------- ----------\n"
    "     1 wood         B        87.5\n     2 labour       NU         60          1\n\n"
    "   No. Column name  St   Activity    Marginal\n------ ------------ -- ---------- ----------\n"
    "     1 chairs       B          10\n     2 tables       NU         15        3.5\n",
    "point table": "Plan for May\n\nvalue;variable\n15,0;tables\n10,0;chairs\n",
    "reordered": "dual,slack,constraint,\n1,0,labour,1\n0,2.5,wood,0\n",
    "records": '[{"constraint": "labour", "slack": 0, "dual": 1}, {"constraint": "wood", "slack": 2.5, "dual": 0}]',
    "by name": '{"x": {"tables": 15, "chairs": 10}, "duals": {"wood": 0, "labour": 1}}',
}
