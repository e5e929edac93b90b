"""A table with a column of every sort."""

FILMS = """\
title,company,released,genres,length,fee,plot,poster,link
Dawn,Owl,2019-05-01,"drama, crime",95 min,€4,Early,https://example.com/1.jpg,https://example.com/1
Dawn,Elk,2021-03-01,"comedy, drama",2h 5min,€4,Earlier,https://example.com/2.jpg,https://example.com/2
Dusk,Owl,2023-09-15,"crime, comedy",110 min,€4,Late,https://example.com/3.jpg,
Noon,Elk,2024-01-20,drama,tbd,€4,Hot,,https://example.com/4
"""
