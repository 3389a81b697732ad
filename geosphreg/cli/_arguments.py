"""The command line's arguments and help."""

import argparse
from typing import NoReturn

from geosphreg._version import __version__
from geosphreg.families._mixture import SYMMETRIES
from geosphreg.families._registry import FAMILIES
from geosphreg.geometry._groups import CRYSTALS
from geosphreg.likelihood._parameters import AXES
from geosphreg.links._registry import LINKS
from geosphreg.tables._direction import TURNS

_DIRECTIONS = """
directions are written kind:columns, or with their units as in angle[radians]:theta, or with
the number of their units in a turn, as in bearing[period=36]:tens
  xyz:a,b,c          Cartesian columns of unit length, any number of them
  vector:a,b,c       the same, of any length
  composition:a,b,c  parts of a whole, mapped by square roots
  angle:theta        a point on the circle; predicted from -180 to 180
  bearing:theta      the same, predicted from 0 to 360; both take NNE and N40E
  hours:t            a time of day, such as 17:40 or 17.67
  yearday:d          a time of year: a date, or a day from 1 to 366
  latlon:lat,lon     latitude and longitude; cells such as 12.5°S are understood
  radec:ra,dec       right ascension and declination
  polar:theta,phi    colatitude and azimuth
  decinc:dec,inc     declination and inclination
  trendplunge:t,p    trend and plunge
  strikedip:s,d      a plane, by the right-hand rule or with dips such as 55SE
  dipdir:dd,d        a plane, by its dip direction and dip
  mechanism:strike,dip,rake
  moment:Mrr,Mtt,Mff,Mrt,Mrf,Mtf      up, south, east; with no trace
  deviatoric:Mrr,Mtt,Mff,Mrt,Mrf,Mtf  the same, less any isotropic part
  tensor:Mxx,Mxy,Mxz,Myy,Myz,Mzz      north, east, down; less any isotropic part
and rotations, which take vectors of a body's frame to the world's
  quaternion:w,x,y,z                  with the scalar first
  euler[ZYX]:yaw,pitch,roll           capitals if the axes turn with the body; Bunge's are ZXZ
  rotvec[radians]:x,y,z               the axis times the angle
  matrix:r11,r12,r13,r21,...,r33      row by row
"""
_FIT = """examples:
  geosphreg fit sites.csv --response decinc:dec,inc --spherical latlon:lat,lon \\
      --euclidean age --save model.json
  geosphreg fit quakes.xlsx --response xyz:m1,m2,m3,m4,m5 --euclidean strike,depth --json
  geosphreg fit buoy.txt.gz --response bearing:WDIR --euclidean WVHT \\
      --na WVHT=99 --missing drop --where 'WSPD>2'
  geosphreg fit sites.csv --formula 'decinc(dec, inc) ~ rock + s(age) + re(site)' \\
      --symmetry polarity --robust
"""
_PREDICT = """examples:
  geosphreg predict model.json new_sites.csv
  geosphreg predict model.json new_sites.csv --output predicted.xlsx
"""
_SUMMARY = """examples:
  geosphreg summary model.json
  geosphreg summary model.json --brief
"""
_COMPARE = """examples:
  geosphreg compare sites.csv --response decinc:dec,inc --euclidean age --n-starts 20
  geosphreg compare sites.csv --response decinc:dec,inc --euclidean age \\
      --routes manifold,manifold/lbfgs,cayley/trust-regions,cayley/lbfgs
  geosphreg compare sites.csv --response decinc:dec,inc --euclidean age \\
      --families vmf,svmf,kent --cv 10
"""
_DEMO = """examples:
  geosphreg demo
  geosphreg demo --figure hands.pdf
"""


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: error: {message} (see --help)\n")


def _names(text: str) -> list[str]:
    return [name.strip() for name in text.split(",") if name.strip()]


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="geosphreg",
        description="Regression with a direction as the response.",
        epilog=f"{_FIT}  geosphreg predict model.json new_sites.csv\n"
        "  geosphreg summary model.json\n  geosphreg demo\n\n"
        "exit status: 0 done; 2 bad input; 3 the fit, which is still reported, did not converge",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"geosphreg {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)

    def command(name: str, purpose: str, examples: str) -> argparse.ArgumentParser:
        sub = commands.add_parser(
            name,
            help=purpose,
            description=purpose,
            epilog=examples,
            formatter_class=parser.formatter_class,
        )
        sub.add_argument("--json", action="store_true", help="print one JSON object")
        return sub

    fit = command("fit", "fit a model to a table", _FIT + _DIRECTIONS)
    _add_model(fit)
    for flag, default, purpose in (
        ("--parameterisation", None, "manifold (default), omega, exponential, cayley or polar"),
        ("--solver", None, "trust-regions (default), arc, lbfgs, slsqp, or a first-order one"),
        ("--method", "manifold", "both at once: manifold, omega, omega-tr, or as in cayley/lbfgs"),
    ):
        fit.add_argument(flag, default=default, metavar="NAME", help=purpose)
    fit.add_argument("--max-iterations", type=int, metavar="N", help="limit on each local fit")
    fit.add_argument("--save", metavar="FILE", help="write the fit, for predict or geosphreg.load")
    fit.add_argument("--figure", metavar="FILE", help="draw the fit, its diagnostics and curves")

    predict = command(
        "predict", "predict from a saved fit, in the response's own coordinates", _PREDICT
    )
    predict.add_argument("model", help="a file written by fit --save")
    _add_table(predict)
    predict.add_argument(
        "-o", "--output", metavar="FILE", help=".csv, .tsv, .xlsx or .csv.gz; default: print CSV"
    )
    _add_level(predict, "regions")
    predict.add_argument(
        "--horizon",
        help="forecast each row from the responses that are this much earlier, such as 3 or 6h",
    )

    summary = command("summary", "print the summary of a saved fit", _SUMMARY)
    summary.add_argument("model", help="a file written by fit --save")
    summary.add_argument("--brief", action="store_true", help="leave out the parameters")
    _add_level(summary, "intervals")

    compare = command(
        "compare", "compare the fitting routes, or error families", _COMPARE + _DIRECTIONS
    )
    _add_model(compare)
    compare.add_argument(
        "--routes", type=_names, metavar="A,B", help="default: manifold,omega,omega-tr"
    )
    compare.add_argument(
        "--families", type=_names, metavar="A,B", help="compare these, not the routes"
    )
    compare.add_argument(
        "--cv",
        metavar="FOLDS",
        help="with --families: loo, blocked, rolling, spatial or a number of folds",
    )
    compare.add_argument(
        "--cv-start",
        default="fresh",
        choices=["fresh", "fit"],
        help="fit each fold from scratch (default), or from the full fit, which flatters it",
    )

    demo = command("demo", "fit real hand data and draw it; needs no network", _DEMO)
    demo.add_argument(
        "--figure", metavar="FILE", default="geosphreg-demo.png", help="default: %(default)s"
    )
    return parser


def _add_level(parser: argparse.ArgumentParser, what: str) -> None:
    parser.add_argument("--level", type=float, default=0.95, help=f"of the {what}; default: 0.95")


def _add_table(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("table", help="CSV, TSV, white-space, MagIC or xlsx; up to 100 MB unpacked")
    add = parser.add_argument_group(
        "reading the table (found from the file unless given)"
    ).add_argument
    add("--sheet", metavar="NAME", help="of a workbook, or a table of a MagIC file")
    add("--encoding", metavar="NAME", help="such as cp1250")
    add(
        "--delimiter",
        metavar="CHARACTER",
        type=lambda text: {"tab": "\t", "\\t": "\t"}.get(text, text),
    )
    add("--decimal", choices=[".", ","], metavar="MARK", help="'.' or ','")
    add(
        "--na",
        action="append",
        default=[],
        metavar="[COLUMN=]MARK",
        help="a further mark for missing values; COLUMN= alone says that a column has none",
    )
    add("--no-header", action="store_true", help="call the columns 1, 2 and so on")
    add(
        "--where",
        action="append",
        default=[],
        metavar="COLUMN=VALUE",
        help="keep only these rows; also != < <= > >=",
    )


def _add_model(parser: argparse.ArgumentParser) -> None:
    _add_table(parser)
    group = parser.add_argument_group("the model")
    add = group.add_argument
    either = group.add_mutually_exclusive_group(required=True).add_argument
    either("--response", metavar="DIRECTION")
    either("--formula", metavar="TEXT", help="the response and all the terms; see the examples")
    add("--spherical", metavar="DIRECTION", help="a spherical covariate")
    for flag, purpose in (
        ("--euclidean", "numeric or text covariates"),
        ("--concentration", "covariates of log kappa"),
    ):
        add(flag, type=_names, action="extend", nargs="+", default=[], metavar="A,B", help=purpose)
    add("--weights", metavar="COLUMN", help="frequency weights")
    add(
        "--precision",
        metavar="COLUMN",
        help="each response's known kappa; or a95(COLUMN) or sd(COLUMN), in degrees",
    )
    add(
        "--cor",
        type=_names,
        metavar="COLUMNS",
        help="each row's time or place, if nearby rows have correlated errors",
    )
    add(
        "--covariate-error",
        action="append",
        default=[],
        metavar="NAME:COLUMNS",
        help="with --formula, a covariate's standard deviation or bounds: age:sd or age:least,most",
    )
    add("--groups", metavar="COLUMN", help="the site or subject, if rows share them")
    add(
        "--units",
        choices=TURNS,
        metavar="NAME",
        help="%(choices)s; default: degrees, unless they could well be something else",
    )
    add(
        "--missing",
        default="raise",
        choices=["raise", "drop"],
        help="what to do with incomplete rows",
    )
    add(
        "--link",
        default="auto",
        choices=[*LINKS, "auto"],
        metavar="NAME",
        help="%(choices)s; auto, the default, is mobius unless another suits a formula better",
    )
    add(
        "--family",
        choices=FAMILIES,
        metavar="NAME",
        help="%(choices)s; default: svmf, or with --formula svmf_normalised",
    )
    add(
        "--base",
        default="free",
        choices=["free", "b01", "mean"],
        help="of the error axes; default: free",
    )
    add(
        "--penalty", metavar="STRENGTH", help="none, auto or a number; default: auto with --formula"
    )
    add(
        "--symmetry",
        choices=[*SYMMETRIES, *CRYSTALS],
        metavar="NAME",
        help="axial if y and -y are the same; polarity if some rows are reversed; or a crystal's "
        "system or Laue group, such as cubic or 6/m (write --symmetry=-3m)",
    )
    add(
        "--axes",
        default="transport",
        choices=AXES,
        help="the rule for oval errors; for a rotation, body (default) or world",
    )
    add("--robust", action="store_true", help="allow for gross outliers")
    add = parser.add_argument_group("the search").add_argument
    add("--n-starts", type=int, metavar="N")
    add("--seed", type=int, default=0)
    add("--n-jobs", type=int, default=1, metavar="N", help="workers; -1 for all")
