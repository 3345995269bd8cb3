#include "replay/search/suite/trace_list.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cctype>
#include <charconv>
#include <map>

#include "schema/base/text.hpp"

namespace pcap::suite {
namespace {

namespace fs = std::filesystem;

// Links are not followed, so a trace or a build has the name that the user knows it by.
fs::path plainAbsolute(const fs::path& path) {
    const fs::path normal = fs::absolute(path).lexically_normal();
    return normal.has_filename() ? normal : normal.parent_path();
}

fs::path commonFolder(const fs::path& one, const fs::path& other) {
    fs::path common;
    for (auto left = one.begin(), right = other.begin();
         left != one.end() && right != other.end() && *left == *right; ++left, ++right)
        common /= *left;
    return common;
}

std::vector<fs::path> tracesBelow(const std::string& folder) {
    std::vector<fs::path> traces;
    std::error_code error;
    for (fs::recursive_directory_iterator entry(folder, error), end; !error && entry != end;
         entry.increment(error)) {
        // A link that leads nowhere stays in, and is reported as a trace that cannot be read.
        std::error_code ignored;
        if (entry->path().extension() == ".pcz" && !entry->is_directory(ignored))
            traces.push_back(entry->path());
    }
    if (error)
        throw Error(fmt::format("cannot read all of the folder {}: {}", printable(folder), error.message()));
    if (traces.empty()) throw Error(fmt::format("the folder {} holds no .pcz file", printable(folder)));
    return traces;
}

bool suitsDriverName(char letter) {
    return std::isalnum(static_cast<unsigned char>(letter)) != 0 || letter == '-' || letter == '_' ||
           letter == '.';
}

// A manifest's own name is seldom unique, so it takes its folder's too. `more` further folders go before
// that.
std::string nameOfTarget(const run::Target& target, size_t more) {
    std::string name = "default";
    if (target.driver) {
        fs::path path = plainAbsolute(*target.driver);
        const bool isManifest = !fs::is_directory(path);
        name = (isManifest ? path.stem() : path.filename()).string();
        if (isManifest && path.parent_path().filename() != "icd.d") ++more;
        for (; more != 0 && (path = path.parent_path()).has_filename(); --more)
            name.insert(0, path.filename().string() + "-");
    }
    if (target.device) name += "-device-" + *target.device;
    std::ranges::replace_if(name, std::not_fn(suitsDriverName), '_');
    return name.empty() || name.front() == '.' ? "_" + name : name;
}

}  // namespace

std::vector<Trace> findTraces(std::span<const std::string> paths) {
    std::map<fs::path, fs::path> found;
    std::optional<fs::path> root;
    for (const std::string& path : paths) {
        std::error_code error;
        if (!fs::exists(path, error))
            throw Error(fmt::format("there is no file or folder {}", printable(path)));
        const bool isFolder = fs::is_directory(path, error);
        for (const fs::path& trace : isFolder ? tracesBelow(path) : std::vector<fs::path>{path})
            found.try_emplace(plainAbsolute(trace), trace);
        const fs::path folder = isFolder ? plainAbsolute(path) : plainAbsolute(path).parent_path();
        root = root ? commonFolder(*root, folder) : folder;
    }
    std::vector<Trace> traces;
    for (const auto& [absolute, given] : found) {
        if (root->empty()) throw Error("the traces must lie on one drive");
        traces.push_back({given, absolute.lexically_relative(*root).generic_string()});
    }
    std::ranges::sort(traces, {}, &Trace::name);
    return traces;
}

std::vector<Trace> shardOf(std::vector<Trace> traces, const std::string& shard) {
    size_t number = 0;
    size_t count = 0;
    const char* const end = shard.data() + shard.size();
    const char* slash = std::from_chars(shard.data(), end, number).ptr;
    if (slash == end || *slash != '/' || std::from_chars(slash + 1, end, count).ptr != end || number == 0 ||
        number > count) {
        throw Error(
            fmt::format("--shard takes I/N with I from 1 to N, such as 2/5, not '{}'", printable(shard)));
    }
    if (number > traces.size()) {
        throw Error(fmt::format("shard {} would be empty, as there are only {}", shard,
                                counted(traces.size(), "trace")));
    }
    std::vector<Trace> own;
    for (size_t place = 0; place < traces.size(); ++place) {
        if (place % count == number - 1) own.push_back(std::move(traces[place]));
    }
    return own;
}

std::vector<Driver> nameDrivers(std::span<const run::Target> targets, std::span<const std::string> names) {
    constexpr size_t kMostFolders = 8;
    if (!names.empty() && names.size() != targets.size())
        throw Error("give --name once for each driver, in their order");
    for (const std::string& name : names) {
        if (name.empty() || name.front() == '.' || !std::ranges::all_of(name, suitsDriverName))
            throw Error(
                fmt::format("--name takes letters, digits, - _ and inner dots, not '{}'", printable(name)));
    }
    for (const run::Target& target : targets) {
        if (std::error_code error; target.driver && !fs::exists(*target.driver, error))
            throw Error(fmt::format("--driver '{}' does not exist", printable(*target.driver)));
    }

    std::vector<Driver> drivers;
    for (size_t place = 0; place < targets.size(); ++place) {
        const auto nameAt = [&](size_t other, size_t more) {
            return names.empty() ? nameOfTarget(targets[other], more) : names[other];
        };
        const auto isShared = [&](size_t more) {
            for (size_t other = 0; other < targets.size(); ++other) {
                if (other != place && nameAt(other, more) == nameAt(place, more)) return true;
            }
            return false;
        };
        size_t more = 0;
        while (more <= kMostFolders && isShared(more)) ++more;
        if (more > kMostFolders) {
            throw Error(
                fmt::format("two drivers have the name {}; give each once, or tell them apart with --name",
                            nameAt(place, 0)));
        }
        drivers.push_back({targets[place], nameAt(place, more)});
    }
    return drivers;
}

}  // namespace pcap::suite
