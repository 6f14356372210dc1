-- How many users each group has in each state, summed over the slots. Writers that run side by side use different
-- slots, so that none waits for another's commit.
CREATE TABLE user_counts (
    user_group TEXT NOT NULL,
    state TEXT NOT NULL,
    slot BIGINT NOT NULL,
    total BIGINT NOT NULL,
    PRIMARY KEY (user_group, state, slot)
) WITHOUT ROWID;
INSERT INTO user_counts SELECT user_group, state, 0, COUNT(*) FROM users GROUP BY user_group, state;

-- SQLite only, from here on.

-- The trigrams of each user's email, username and name, by `seq`.
CREATE VIRTUAL TABLE user_trigrams USING fts5 (
    text, tokenize = 'trigram case_sensitive 1', content = '', detail = none, columnsize = 0
);
-- Pieces of the index are then merged sixteen at a time, by the write that adds the last. Merging four at a time, and
-- a little with every write, doubled the cost of creating users after a large import.
INSERT INTO user_trigrams (user_trigrams, rank) VALUES ('automerge', 0);
INSERT INTO user_trigrams (rowid, text)
SELECT seq, fold_case(concat_ws(' ', email, username, document ->> 'name')) FROM users ORDER BY seq;

-- It has its one row while the index may still hold trigrams that were taken out of it.
CREATE TABLE trigram_removals (id INTEGER PRIMARY KEY, writes BIGINT NOT NULL);
