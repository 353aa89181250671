//! Gives a condition to `sqlparser`, with only the words and signs that rules have.

use sqlparser::ast::Expr;
use sqlparser::dialect::GenericDialect;
use sqlparser::keywords::Keyword;
use sqlparser::parser::{Parser, ParserError};
use sqlparser::tokenizer::{Token, TokenWithSpan, Tokenizer, Whitespace, Word};

use super::expression::Mistake;

const MOST_CHARACTERS: usize = 8000;
/// Values in lists are not among them.
const MOST_NAMES_AND_OPERATORS: usize = 1000;
pub(super) const MOST_LEVELS: usize = 32;

/// Any other word is a name, so that a column may be called `end`, `group` or `year`.
const KEYWORDS: [Keyword; 13] = [
    Keyword::AND,
    Keyword::BETWEEN,
    Keyword::DISTINCT,
    Keyword::ESCAPE,
    Keyword::FALSE,
    Keyword::ILIKE,
    Keyword::IN,
    Keyword::IS,
    Keyword::LIKE,
    Keyword::NOT,
    Keyword::NULL,
    Keyword::OR,
    Keyword::TRUE,
];

pub(super) fn too_deep(at: usize) -> Mistake {
    let cause = format!("the condition is nested deeper than the limit of {MOST_LEVELS} levels");
    Mistake::new(at, cause, "make a part of it a rule with the effect helper")
}

/// Spreadsheets curl quotes as they are typed. Inside straight quotes, every character stays.
fn straightened(text: &str) -> String {
    let mut open = None;
    let straighten = |written: char| {
        let straight = match written {
            '‘' | '’' | '‚' => '\'',
            '“' | '”' | '„' => '"',
            other if other.is_whitespace() && open.is_none() || other == '\n' => ' ',
            other => other,
        };
        match open {
            Some(quote @ ('\'' | '"')) if written != quote && written != '\n' => return written,
            Some(quote @ ('\'' | '"')) if written == quote => open = None,
            Some('‘') if straight == '\'' => open = None,
            Some('“') if straight == '"' => open = None,
            None if written == '\'' || written == '"' => open = Some(written),
            None if straight == '\'' => open = Some('‘'),
            None if straight == '"' => open = Some('“'),
            _ => {}
        }
        straight
    };
    text.chars().map(straighten).collect()
}

fn place(token: &TokenWithSpan) -> usize {
    token.span.start.column as usize
}

/// Whether the tokens start like `2015-12`, with no spaces.
fn is_bare_date(tokens: &[TokenWithSpan]) -> bool {
    let [year, minus, month, ..] = tokens else { return false };
    let (Token::Number(four, _), Token::Minus, Token::Number(two, _)) = (&year.token, &minus.token, &month.token)
    else {
        return false;
    };
    four.len() == 4 && two.len() == 2 && two.as_str() <= "12" && place(month) == place(year) + 5
}

fn tokens(text: &str) -> Result<Vec<TokenWithSpan>, Mistake> {
    let mut tokens =
        Tokenizer::new(&GenericDialect, &straightened(text)).tokenize_with_location().map_err(|error| {
            Mistake::new(
                error.location.column as usize,
                "a quote is not closed, or a sign is unknown",
                "write text as 'pension'",
            )
        })?;
    let is_space =
        |token: &Token| matches!(token, Token::Whitespace(Whitespace::Space | Whitespace::Tab | Whitespace::Newline));
    tokens.retain(|token| !is_space(&token.token));
    let (mut level, mut prefixes, mut counted) = (0_usize, 0, 0);
    for index in 0..tokens.len() {
        let at = place(&tokens[index]);
        let text_follows = matches!(tokens.get(index + 1).map(|next| &next.token), Some(Token::SingleQuotedString(_)));
        if is_bare_date(&tokens[index..]) {
            return Err(Mistake::new(
                at,
                "a date without quotes is a subtraction",
                "write a date in quotes, as '2015-12-31'",
            ));
        }
        let is_prefix = matches!(
            &tokens[index].token,
            Token::Minus | Token::Plus | Token::Word(Word { keyword: Keyword::NOT, .. })
        );
        prefixes = if is_prefix { prefixes + 1 } else { 0 };
        match &mut tokens[index].token {
            Token::Comma | Token::Number(..) | Token::SingleQuotedString(_) => continue,
            Token::Word(word) if KEYWORDS.contains(&word.keyword) || word.keyword == Keyword::DATE && text_follows => {}
            Token::Word(word) => word.keyword = Keyword::NoKeyword,
            Token::LParen => level += 1,
            Token::RParen => level = level.saturating_sub(1),
            Token::Eq | Token::DoubleEq | Token::Neq | Token::Lt | Token::LtEq | Token::Gt | Token::GtEq => {}
            Token::Plus | Token::Minus | Token::Mul | Token::Div | Token::Mod => {}
            Token::Period => {
                return Err(Mistake::new(
                    at,
                    "a name has a dot",
                    "put the name in double quotes, or leave out the source's name",
                ));
            }
            Token::SemiColon => {
                return Err(Mistake::new(at, "there is a semicolon", "separate the values of a list by commas"));
            }
            _ => {
                let remedy = "use =, <>, <, <=, >, >=, +, -, *, /, %, AND, OR, NOT, IN, BETWEEN, LIKE and IS NULL";
                return Err(Mistake::new(at, "rules have no such operator", remedy));
            }
        }
        counted += 1;
        if level.max(prefixes) > MOST_LEVELS {
            return Err(too_deep(at));
        } else if counted > MOST_NAMES_AND_OPERATORS {
            let cause =
                format!("the condition has more than the limit of {MOST_NAMES_AND_OPERATORS} names and operators");
            return Err(Mistake::new(at, cause, "list values with IN, or make several rules of one sign"));
        }
    }
    Ok(tokens)
}

/// The parser's own words are not passed on, since they quote the text.
fn misplaced(at: Option<usize>, length: usize) -> Mistake {
    match at.filter(|&at| at > 0) {
        Some(at) => {
            let remedy = "join conditions with AND or OR, write text as 'pension', decimals as 0.5, and a name with spaces in double quotes";
            Mistake::new(at, "this cannot stand here", remedy)
        }
        None => Mistake::new(length + 1, "the condition ends too early", "complete it, and close every bracket"),
    }
}

pub(super) fn expression(text: &str) -> Result<Expr, Mistake> {
    let length = text.chars().count();
    if length > MOST_CHARACTERS {
        let cause = format!("the condition is longer than the limit of {MOST_CHARACTERS} characters");
        return Err(Mistake::new(MOST_CHARACTERS + 1, cause, "make several rules of one sign"));
    }
    let mut parser =
        Parser::new(&GenericDialect).with_recursion_limit(4 * MOST_LEVELS).with_tokens_with_locations(tokens(text)?);
    match parser.parse_expr() {
        Ok(parsed) if parser.peek_token().token == Token::EOF => Ok(parsed),
        Ok(_) => Err(misplaced(Some(place(&parser.peek_token())), length)),
        Err(ParserError::RecursionLimitExceeded) => Err(too_deep(1)),
        Err(error) => {
            Err(misplaced(error.to_string().rsplit_once("Column: ").and_then(|(_, at)| at.parse().ok()), length))
        }
    }
}
