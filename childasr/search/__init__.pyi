from .edits import count_errors as count_errors
from .grammar import Grammar as Grammar
