from geosphreg.model import *
from geosphreg import datasets
