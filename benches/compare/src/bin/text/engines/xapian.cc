// The calls that xapian.rs makes. Each returns a negative number after it has printed an error.

#include <xapian.h>

#include <cstdint>
#include <iostream>
#include <string>
#include <vector>

namespace {

struct Index {
    Xapian::WritableDatabase writer;
    Xapian::Database reader;
};

template <typename Step> int64_t guarded(Step step) {
    try {
        return step();
    } catch (const Xapian::Error &error) {
        std::cerr << error.get_description() << '\n';
    } catch (const std::exception &error) {
        std::cerr << error.what() << '\n';
    }
    return -1;
}

} // namespace

extern "C" {

Index *xapian_new() { return new Index; }

void xapian_free(Index *index) { delete index; }

int64_t xapian_open(Index *index, const char *path) {
    return guarded([&] {
        index->writer = Xapian::WritableDatabase(path);
        index->reader = Xapian::Database(path);
        return 0;
    });
}

// The words come with a space after each, so that they are cut as for the other engines.
int64_t xapian_put(Index *index, uint32_t number, const char *words) {
    return guarded([&] {
        Xapian::Document document;
        Xapian::termpos position = 0;
        for (const char *start = words, *end = words; *end; end++) {
            if (*end == ' ') {
                document.add_posting(std::string(start, end), ++position);
                start = end + 1;
            }
        }
        index->writer.replace_document(number + 1, document);
        return 0;
    });
}

int64_t xapian_commit(Index *index) {
    return guarded([&] {
        index->writer.commit();
        return 0;
    });
}

int64_t xapian_compact(Index *index, const char *target) {
    return guarded([&] {
        index->writer.compact(target, Xapian::DBCOMPACT_NO_RENUMBER);
        index->writer.close();
        return 0;
    });
}

// `kind` is 0 for AND, 1 for OR and 2 for a phrase. Returns how many it fetched or counted.
int64_t xapian_search(Index *index, int kind, const char *words, bool count) {
    return guarded([&]() -> int64_t {
        std::vector<std::string> terms;
        for (const char *start = words, *end = words; *end; end++) {
            if (*end == ' ') {
                terms.emplace_back(start, end);
                start = end + 1;
            }
        }
        const Xapian::Query::op operators[] = {
            Xapian::Query::OP_AND, Xapian::Query::OP_OR, Xapian::Query::OP_PHRASE};
        Xapian::Enquire enquire(index->reader);
        enquire.set_query(Xapian::Query(operators[kind], terms.begin(), terms.end()));
        if (count) {
            enquire.set_weighting_scheme(Xapian::BoolWeight());
            return enquire.get_mset(0, 0, index->reader.get_doccount()).get_matches_estimated();
        }
        enquire.set_weighting_scheme(Xapian::BM25Weight(1.2, 0, 1, 0.75, 0));
        return enquire.get_mset(0, 10).size();
    });
}
}
