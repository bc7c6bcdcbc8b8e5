"""SMARTS patterns for chemical groups, and their types in OPLS-AA's 2008 numbering.

The first rule that matches an atom types it. A rule lists one type for each leading atom of its
pattern, and after a slash the type of that atom's hydrogens. Hydrogens are atoms of the molecule,
so `X` counts them. A `?` keeps later rules from typing a group that OPLS-AA lacks.
"""

UNLISTED = "?"

# A ring's charges are those of the unsubstituted compound.
HETEROAROMATICS = [
    (
        "[nX2]1cccc2ccccc12",  # quinoline
        "544 545/554 546/555 547/556 553 548/557 549/558 550/559 551/560 552",
    ),
    (
        "[nX3+0]1ccc2ccccc12",  # indole
        "528/537 529/538 530/539 536 531/540 532/541 533/542 534/543 535",
    ),
    ("[nX2]1c[nX2]c2c(c1)[nX2]c[nX3]2", "561 562/570 563 564 565 566/571 567 568/572 569/573"),
    ("[nX2]1c[nX2]c[nX2]c1", "582 583/584 582 583/584 582 583/584"),  # 1,3,5-triazine
    ("[nX2]1c[nX2]ccc1", "471 472/475 471 473/476 474/477 473/476"),  # pyrimidine
    ("[nX2]1cc[nX2]cc1", "468 469/470 469/470 468 469/470 469/470"),  # pyrazine
    ("[nX2]1[nX2]cccc1", "478 478 479/481 480/482 480/482 479/481"),  # pyridazine
    ("[nX2]1ccccc1", "461 462/465 463/466 464/467 463/466 462/465"),  # pyridine
    ("[nX3H1+]1c[nX3H1]cc1", "453/454 450/91 453/454 451/91 451/91"),  # histidine's cation
    ("[n+]", "?"),
    ("[nX3]1c[nX2]cc1", "498/503 499/504 500 501/505 502/506"),  # imidazole
    ("[nX3]1[nX2]ccc1", "489/494 490 491/495 492/496 493/497"),  # pyrazole
    ("[nX3]1cccc1", "483/486 484/487 485/488 485/488 484/487"),  # pyrrole
    ("o1c[nX2]cc1", "512 513/517 514 515/518 516/519"),  # oxazole
    ("o1[nX2]ccc1", "520 521 522/525 523/526 524/527"),  # isoxazole
    ("o1cccc1", "507 508/510 509/511 509/511 508/510"),  # furan
    ("s1c[nX2]cc1", "574 575/579 576 577/580 578/581"),  # thiazole
    ("[a;!c]", "?"),
]

# These atoms keep their listed charges. What a group lacks of its total goes to its carbons.
FUNCTIONAL_GROUPS = [
    ("[OX2H2]", "63/64"),  # TIP3P water
    ("[OX1H1-]", "376/377"),
    ("[NX3H3]", "78/79"),
    ("[NX4H4]", "229/232"),
    ("[NX4H3]", "230/233"),
    ("[NX4H2]", "252/253"),
    ("[NX4H1]", "770/771"),
    ("[NX4]", "231"),
    ("[CX3]([NX3H2])([NX3H2])=[NX3H2+]", "245 243/244 243/244 243/244"),  # guanidinium
    ("[CX3]([NX3])([NX3])=[NX3+]", "245"),
    ("[CX3]=[NX3+]", "?"),
    ("[NX3H2]~[$([CX3]([NX3])=[NX3+])]", "243/244"),
    ("[NX3]~[$([CX3]([NX3])=[NX3+])]", "246/247"),
    ("[NX3](~[OX1])(~[OX1])~[OX1]", "728 729 729 729"),  # nitrate
    ("[$([NX3]c)](~[OX1])~[OX1]", "708 702 702"),  # nitro
    ("[NX3](~[OX1])~[OX1]", "701 702 702"),
    ("[NX1]#[CX2]c", "204 203"),  # nitrile
    ("[NX1]#[CX2]", "694 695"),
    ("[CX3](=[OX1])([NX3H2])[NX3H2]", "189 190 191/192 191/192"),  # urea
    ("[NX3]([CX3]=[OX1])[CX3]=[OX1]", "193/196 194/197 195 194/197 195"),  # imide
    (
        "[CX3]1(=[OX1])[OX2][CX4H2][CX4H1]([CX4H3])[OX2]1",  # propylene carbonate
        "713 712 714 715/718 716/719 717/720 714",
    ),
    ("[CX3](=[OX1])([OX2H0])[OX2H0]", "713 712 714 714"),  # other carbonates
    ("[CX3](=[OX1])([OX1-,OX2H1])[!#6;!#1]", "?"),  # as in the carbonate ion
    ("[OX2H1][CX4H2][CX4](F)(F)F", "104/105 102/107 103 106 106 106"),  # trifluoroethanol
    ("[CX3](=[OX1])[OX1-]", "213/221 214 214"),  # carboxylate
    ("[$([CX3]c)](=[OX1])[OX2H1]", "411 210 211/212"),  # acid
    ("[CX3](=[OX1])[OX2H1]", "209/221 210 211/212"),
    ("[$([CX3]c)](=[OX1])[NX3]", "176 178"),  # amide
    ("[CX3](=[OX1])[NX3]", "177/221 178"),
    ("[NX3H1](c)[CX3]=[OX1]", "207/183"),
    ("[NX3H0](c)[CX3]=[OX1]", "817"),
    ("[NX3H2][CX3]=[OX1]", "179/182"),
    ("[NX3H1][CX3]=[OX1]", "180/183"),
    ("[NX3H0][CX3]=[OX1]", "181"),
    ("[OX2](c)[CX3]=[OX1]", "414"),  # ester
    ("[OX2][CX3]=[OX1]", "408"),
    ("[CX3](=[OX1])([OX2])c", "412 407"),
    ("[CX3](=[OX1])[OX2]", "406/221 407"),
    ("[CX3](=[OX1])F", "219/221 220 810"),  # acyl halide
    ("[CX3](=[OX1])Cl", "219/221 220 811"),
    ("[CX3](=[OX1])Br", "219/221 220 812"),
    ("[CX3H1](=[OX1])c", "174/221 220"),  # aldehyde
    ("[CX3;H1,H2]=[OX1]", "219/221 220"),
    ("[CX3](=[OX1])(c)c", "173 223"),  # ketone
    ("[CX3](=[OX1])c", "175 223"),
    ("[CX3]=[OX1]", "222 223"),
    ("[SX4](~[OX1])(~[OX1])[NX3H2]", "415 416 416 419/420"),  # sulfonamide
    ("[SX4](~[OX1])(~[OX1])[NX3]", "415 416 416 421/422"),
    ("[SX4](~[OX1])(~[OX1])~[OX1]", "?"),  # sulfonate
    ("[SX4](~[OX1])~[OX1]", "434 435 435"),  # sulfone
    ("[$([SX3]c)]~[OX1]", "436 438"),  # sulfoxide
    ("[SX3]~[OX1]", "437 438"),
    ("[SX2H2]", "143/147"),
    ("[SX2H1]c", "675/146"),
    ("[SX2H1]", "142/146"),
    ("[SX2][SX2]", "145"),
    ("[SX2](c)c", "637"),
    ("[SX2]c", "164"),
    ("[SX2]", "144"),
    ("[PX4]([#6])([#6])([#6])[#6]", "722"),
    ("[PX4](~[OX1])(~[OX1])~[OX1]", "386 387 387 387"),  # phosphates
    ("[PX4](~[OX1])~[OX1]", "381 382 382"),
    ("[OX2H0][PX4]", "383"),
    ("[SiX4H0]", "866"),
    ("[SiX4H1]", "867/870"),
    ("[SiX4H2]", "868/870"),
    ("[SiX4H3]", "869/870"),
    ("[NX3H2]", "730/739"),  # amine
    ("[NX3H1]", "731/740"),
    ("[NX3+0]", "732"),
    ("[OX2H1]c", "109/110"),  # phenol and alcohols
    ("[OX2H1][CX4][OX2H0]", "129/130"),
    ("[OX2H1][CX4][CX4]([OX2H1])[CX4][OX2H1]", "113/114"),
    ("[OX2H1][CX4]([CX4][OX2H1])[CX4][OX2H1]", "113/114"),
    ("[OX2H1][CX4][CX4][OX2H1]", "111/112"),
    ("[OX2H1]", "96/97"),
    ("[OX2]([#6X3])[#6X3]", "119"),  # ether
    ("[OX2][#6X3]", "121"),
    ("[OX2][CX4][OX2]", "128"),
    ("[OX2]", "122"),
    ("[CX2H1]#[CX2]", "755/756 757"),  # alkyne
    ("[CX2]#[CX2]", "769"),
    ("F[$(c(:cF):cF),$(c:c(F):cF)]", "662"),  # three or more in a row, as in hexafluorobenzene
    ("F[$(c:cF),$(c:c:cF),$(c:c:c:cF)]", "669"),
    ("Fc", "660"),
    ("FC(F)(F)c", "667"),
    ("FCF", "795"),
    ("F[#6]", "786"),
    ("Clc", "206"),
    ("Cl[CX3]Cl", "341"),
    ("Cl[CX3]", "168"),
    ("ClC(Cl)(Cl)Cl", "49"),
    # Halogens on one carbon share the charge of one, as the table's CCl4 nearly does.
    ("ClC([Cl,Br,I])[Cl,Br,I]", "800m0667"),
    ("ClC[Cl,Br,I]", "800m1000"),
    ("Cl[#6]", "800"),
    ("Brc", "671"),
    ("BrC([Cl,Br,I])[Cl,Br,I]", "805m0667"),
    ("BrC[Cl,Br,I]", "805m1000"),
    ("Br[#6]", "805"),
    ("Ic", "673"),
    ("I[#6]", "838"),
]


def _by_hydrogens(neighbour: str, types: str, hydrogen: int) -> list[tuple[str, str]]:
    """Makes the rules for CH3, CH2, CH and C beside this neighbour, from their `types`."""
    counts = (3, 2, 1, 0)
    return [
        (f"[CX4H{count}]{neighbour}", f"{label}/{hydrogen}")
        for count, label in zip(counts, types.split(), strict=True)
    ]


# The carbon skeleton. Its charges follow from its hydrogens and the groups that it carries.
SKELETON = [
    ("[CX4H4]", "83/85"),
    ("[CX4H3][OX2H1]", "99/98"),
    *_by_hydrogens("[NX4H3]", "234 235 236 237", 85),
    *_by_hydrogens("[NX4H2]", "240 239 238 238", 85),
    *_by_hydrogens("[NX4H1]", "772 773 774 775", 85),
    *_by_hydrogens("[NX4]", "888 889 890 891", 892),
    *_by_hydrogens("([OX2])[OX2]", "131 131 135 139", 132),
    *_by_hydrogens("(F)F", "791 792 792 791", 788),
    ("[CX4](Cl)(Cl)(Cl)Cl", "48"),
    *_by_hydrogens("F", "787 787 789 790", 788),
    *_by_hydrogens("Cl", "801 801 803 804", 802),
    *_by_hydrogens("Br", "806 806 808 809", 807),
    *_by_hydrogens("I", "835 835 836 837", 839),
    *_by_hydrogens("[OX2H1]", "99 99 100 101", 85),
    *_by_hydrogens("[OX2][CX3]=[OX1]", "409 431 432 433", 410),
    *_by_hydrogens("[OX2]", "123 124 125 126", 127),
    *_by_hydrogens("[NX3](~[OX1])~[OX1]", "703 705 706 707", 704),
    *_by_hydrogens("[NX3H1][CX3]=[OX1]", "184 186 171 172", 85),
    *_by_hydrogens("[NX3H0][CX3]=[OX1]", "185 187 188 188", 85),
    *_by_hydrogens("[NX3]~[$([CX3]~[NX3+])]", "248 250 250 250", 85),
    *_by_hydrogens("[NX3H2]", "733 736 742 743", 741),
    *_by_hydrogens("[NX3H1]", "734 737 744 744", 741),
    *_by_hydrogens("[NX3]", "735 738 745 745", 741),
    *_by_hydrogens("[SX2H1]", "159 148 149 150", 85),
    *_by_hydrogens("[SX2][SX2]", "155 156 157 158", 85),
    *_by_hydrogens("[SX2]", "151 152 153 154", 85),
    *_by_hydrogens("[SX3]", "439 440 440 440", 85),
    *_by_hydrogens("[SiX4]", "871 872 873 874", 85),
    *_by_hydrogens("[CX2]#[NX1]", "696 697 698 699", 700),
    *_by_hydrogens("[CX2]#[CX2]", "80 81 82 84", 760),
    *_by_hydrogens("[CX3](=[OX1])[OX1-]", "215 216 217 218", 85),
    *_by_hydrogens("[CX3;!$(C[NX3])]=[OX1]", "80 81 82 84", 224),
    *_by_hydrogens("c", "93 94 456 457", 85),
    *_by_hydrogens("1[CX4][CX4]1", "652 652 653 654", 85),
    *_by_hydrogens("", "80 81 82 84", 85),
    ("[CX3H2]", "88/89"),
    ("[CX3H1]Cl", "169/89"),
    ("[CX3H1][OX2]", "458/89"),
    ("[CX3H1](=[CX3])[CX3]=[CX3]", "95/89"),
    ("[CX3H1]", "87/89"),
    ("[CX3](=[CX3])[CX3]=[CX3]", "120"),
    ("[CX3]", "86"),
    ("c[OX2H1]", "108"),
    ("c[OX2][CX3]=[OX1]", "413"),
    ("c[OX2]", "141"),
    ("c[NX3](~[OX1])~[OX1]", "709"),
    ("c[NX3][CX3]=[OX1]", "208"),
    ("c[NX3H2]", "746"),
    ("c[NX3H1]", "747"),
    ("c[NX3]", "748"),
    ("c[SX2]", "170"),
    ("c[CX2]#[NX1]", "202"),
    ("cF", "659"),
    ("cCl", "205"),
    ("cBr", "670"),
    ("cI", "672"),
    ("cC(F)(F)F", "665"),
    ("c[CX4][OX2,NX3,SX2]", "163"),
    ("c(:a)(:a):a", "92"),
    ("c-a", "460"),
    ("c", "90/91"),
]
